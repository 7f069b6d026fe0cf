// Net migration as a hierarchical AR(1) with two-piece normal errors (Goes and Engelhardt 2026):
// net[t] - level = persistence * (net[t - 1] - level) + region_noise * error.
functions {
  #include include/priors.stan
  #include include/pooling.stan

  // The mean of effects for pooled_lp, as its approximate posterior mean given their `scale` plus
  // `raw` standard deviations. A few close effects fix it tightly and distant ones loosely, which
  // is a funnel. `large` is a large mean. The target stays exact.
  real centre_lp(real raw, real scale, real large, vector score, vector information) {
    vector[rows(score)] fading = inv(1 + square(scale) * information);
    real precision = dot_product(fading, information) + inv_square(large);
    target += -log(precision) / 2;
    return dot_product(fading, score) / precision + raw / sqrt(precision);
  }
}
data {
  int<lower=1> R;
  int<lower=0, upper=1> skewed;
  real<lower=0> unit;                 // a typical yearly fluctuation, in persons
  real<lower=0> level_unit;
  real<lower=0> noise_floor;          // keeps a constant series from a spread of zero
  // Zero for a constant series, which would fit any level at a persistence of one.
  vector[R] varies;
  // Each region's series from its first to its last observation, gaps as parameters.
  int<lower=1> n_observed;
  int<lower=0> n_missing;
  vector[n_observed] observed;
  vector[n_missing] missing_centre;
  vector[n_missing] missing_spread;
  int<lower=1> N;
  array[N] int region;
  array[N] int current;
  array[N] int previous;
  // Summaries of the observed steps, which only shape the sampler's space.
  vector[R] n_steps;
  vector[R] sum_current;
  vector[R] sum_previous;
  vector[R] crude_log_noise;
  vector[4] level_mean_prior;
  vector[4] level_scale_prior;
  vector[4] persistence_prior;
  vector[2] persistence_bounds;
  vector[4] noise_scale_prior;
  vector[4] noise_spread_prior;
  vector[4] skew_prior;
}
parameters {
  real level_mean_raw;
  vector[1] level_scale_raw;
  vector[R] level_raw;
  vector<lower=persistence_bounds[1], upper=persistence_bounds[2]>[R] persistence;
  real noise_scale_raw;
  vector[1] noise_spread_raw;
  vector[R] noise_raw;
  vector<lower=0>[skewed] skew;
  vector[n_missing] missing_raw;
}
transformed parameters {
  real level_mean;
  real level_scale = positive_lp(level_scale_raw, level_unit / 2)[1];
  real noise_scale;
  real noise_spread = positive_lp(noise_spread_raw, 0.3)[1];
  vector[R] region_noise;
  vector[R] level;
  {
    // The data fix the errors' mean and spread, which both move with the skew.
    real g = skewed ? skew[1] : 1.0;
    real error_mean = sqrt(2 / pi()) * (g - 1 / g);
    real error_sd = sqrt(square(g) + 1 / square(g) - 1 - square(error_mean));
    real typical = centre_lp(noise_scale_raw, noise_spread, 1.0, 2 * n_steps .* crude_log_noise,
                             2 * n_steps);
    vector[R] spread = unit * exp(pooled_lp(noise_raw, rep_vector(typical, R),
                                            rep_vector(noise_spread, R),
                                            2 * n_steps .* crude_log_noise, 2 * n_steps));
    spread = sqrt(square(spread) + square(noise_floor));
    noise_scale = unit * exp(typical) / error_sd;
    region_noise = spread / error_sd;
    vector[R] kept = varies .* persistence;
    vector[R] weight = (1 - kept) ./ square(spread);
    vector[R] score = weight .* (sum_current - kept .* sum_previous
                                 - error_mean * n_steps .* region_noise);
    vector[R] information = weight .* (1 - kept) .* n_steps;
    level_mean = centre_lp(level_mean_raw, level_scale, 2 * level_unit, score, information);
    level = pooled_lp(level_raw, rep_vector(level_mean, R), rep_vector(level_scale, R), score,
                      information);
  }
}
model {
  vector[n_observed + n_missing] net
    = append_row(observed, missing_centre + missing_spread .* missing_raw);
  vector[R] kept = varies .* persistence;
  vector[R] intercept = level .* (1 - kept);
  vector[R] precision = inv(region_noise);
  vector[N] error = (net[current] - intercept[region] - kept[region] .* net[previous])
                    .* precision[region];
  target += sum(log(precision)[region]);
  if (skewed) {
    real g = skew[1];
    // Errors above zero are divided by g, those below multiplied by it.
    target += -dot_self((1 / g + g) * error + (1 / g - g) * abs(error)) / 8 - N * log(g + 1 / g)
              + prior_lpdf(g | skew_prior);
  } else {
    target += -dot_self(error) / 2;
  }
  target += prior_lpdf(level_mean | level_mean_prior) + prior_lpdf(level_scale | level_scale_prior)
            + priors_lpdf(persistence | persistence_prior)
            + prior_lpdf(noise_scale | noise_scale_prior) + log(noise_scale)
            + prior_lpdf(noise_spread | noise_spread_prior);
}
