// tfr[t] - level = persistence * (tfr[t - 1] - level) + scale * noise, stationary from the start,
// with level, atanh(persistence) and log(scale) each normal across regions.
functions {
  #include include/priors.stan
  #include include/pooling.stan

  // The mean across regions, moved about its approximate conditional posterior.
  real centre_lp(real raw, real spread, vector estimate, vector information) {
    vector[rows(estimate)] weight = information ./ (1 + square(spread) * information);
    real total = sum(weight) + 1;
    target += -log(total) / 2;
    return (dot_product(weight, estimate) + mean(estimate)) / total + raw / sqrt(total);
  }

  vector regional_lp(vector raw, real centre, real spread, vector estimate, vector information) {
    return pooled_lp(raw, rep_vector(centre, rows(raw)), rep_vector(spread, rows(raw)),
                     information .* estimate, information);
  }
}
data {
  int<lower=1> R;
  vector[R] crude_level;            // the series below are less this
  vector[R] crude_persistence;      // after atanh
  vector[R] crude_scale;            // after log
  vector[R] first;
  // Sums over the pairs of consecutive observations.
  vector[R] n_pairs;
  vector[R] sum_before;
  vector[R] sum_after;
  vector[R] squares_before;
  vector[R] squares_after;
  vector[R] products;
  // Pairs with unobserved periods between them.
  int<lower=0> G;
  array[G] int gap_region;
  vector[G] gap_steps;
  vector[G] gap_odd;
  vector[G] gap_before;
  vector[G] gap_after;
  vector[4] level_mean_prior;
  vector[4] level_spread_prior;
  vector[4] persistence_mean_prior;
  vector[4] persistence_spread_prior;
  vector[4] scale_median_prior;
  vector[4] scale_spread_prior;
}
parameters {
  vector[R] level_raw;
  vector[R] persistence_raw;
  vector[R] scale_raw;
  vector[3] centre_raw;
  vector[3] spread_raw;
}
transformed parameters {
  real level_spread = positive_lp(spread_raw[1:1], 0.05)[1];
  real persistence_spread = positive_lp(spread_raw[2:2], 0.1)[1];
  real scale_spread = positive_lp(spread_raw[3:3], 0.1)[1];
  real level_mean;
  real persistence_mean;
  real scale_median;
  vector[R] level;
  vector[R] persistence;
  vector[R] scale;
  {
    vector[R] known = 0.7 * n_pairs .* (1 - square(tanh(crude_persistence)));
    persistence_mean = centre_lp(centre_raw[2], persistence_spread, crude_persistence, known);
    persistence = tanh(regional_lp(persistence_raw, persistence_mean, persistence_spread,
                                   crude_persistence, known));
    real log_median = centre_lp(centre_raw[3], scale_spread, crude_scale, 2 * n_pairs);
    scale_median = exp(log_median);
    scale = exp(regional_lp(scale_raw, log_median, scale_spread, crude_scale, 2 * n_pairs));

    // Given the rest, the likelihood of the level is normal.
    vector[R] weight = 1 + persistence + n_pairs .* (1 - persistence);
    vector[R] estimate = crude_level
      + ((1 + persistence) .* first + sum_after - persistence .* sum_before) ./ weight;
    known = weight .* (1 - persistence) ./ square(scale);
    level_mean = centre_lp(centre_raw[1], level_spread, estimate, known);
    level = regional_lp(level_raw, level_mean, level_spread, estimate, known);
  }
}
model {
  vector[R] shift = level - crude_level;
  vector[R] intercept = (1 - persistence) .* shift;
  vector[R] renewed = 1 - square(persistence);
  // The last term stands for rounding to 0.001, and keeps a constant series from a scale of zero.
  vector[R] squares = renewed .* square(first - shift) + squares_after - 2 * persistence .* products
    + square(persistence) .* squares_before + n_pairs .* square(intercept)
    - 2 * intercept .* (sum_after - persistence .* sum_before) + 1e-7 * n_pairs;
  target += sum(log(renewed) - squares ./ square(scale)) / 2 - dot_product(n_pairs + 1, log(scale));
  if (G > 0) {
    vector[G] a = persistence[gap_region];
    vector[G] carried = exp((gap_steps - gap_odd) .* log(square(a) + 1e-12) / 2)
                        .* (1 + gap_odd .* (a - 1));
    gap_after ~ normal(shift[gap_region] + carried .* (gap_before - shift[gap_region]),
                       scale[gap_region] .* sqrt((1 - square(carried)) ./ renewed[gap_region]));
  }
  target += prior_lpdf(level_mean | level_mean_prior) + prior_lpdf(level_spread | level_spread_prior)
            + prior_lpdf(persistence_mean | persistence_mean_prior)
            + prior_lpdf(persistence_spread | persistence_spread_prior)
            + prior_lpdf(scale_median | scale_median_prior) + log(scale_median)
            + prior_lpdf(scale_spread | scale_spread_prior);
}
