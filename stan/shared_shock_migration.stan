// Net migration rates, in units of `unit`. The rate of all regions together is an AR(1) with
// skewed Student-t errors. A region departs from it by a level, a multiple of its swing, a slowly
// fading deviation and noise; the last two are integrated out by a Kalman filter.
functions {
  #include include/priors.stan
  #include include/pooling.stan

  // The log standard deviation of the filter's surprises in the long run, for a noise of one. The
  // data fix the surprises' size; the noise itself may be far larger if it lasts like a level.
  vector log_surprise(vector rho, vector share) {
    vector[rows(rho)] renewed = 1 - square(rho);
    vector[rows(rho)] half = renewed .* (share - 0.5);
    return log(1 - share + half + sqrt(square(half) + renewed .* share .* (1 - share))) / 2;
  }
}
data {
  real<lower=0> unit;
  real<lower=1> df;
  int<lower=2> T;
  vector[T] shared;                   // less its mean; zero where it is missing
  int<lower=0> n_missing;
  array[n_missing] int missing;
  int<lower=0> R;                     // 0 if at most one region has migrants
  array[T] vector[R] departure;       // zero where not seen
  array[T] vector[R] seen;
  vector[R] log_size;                 // the log spread that a region's size suggests
  vector[R] crude_log_noise;
  vector[4] shock_scale_prior;
  vector[4] shock_persistence_prior;
  vector[4] skew_prior;
  vector[4] level_scale_prior;
  vector[4] loading_scale_prior;
  vector[4] noise_scale_prior;
  vector[4] noise_spread_prior;
  vector[4] persistence_prior;
  vector[4] lasting_share_prior;
}
transformed data {
  int regional = R > 0;
  vector[R] n_seen = rep_vector(0, R);
  vector[R] total = rep_vector(0, R);
  vector[R] cross = rep_vector(0, R);
  vector[R] swing = rep_vector(0, R);
  for (t in 1:T) {
    n_seen += seen[t];
    total += departure[t];
    cross += departure[t] * shared[t];
    swing += seen[t] * square(shared[t]);
  }
}
parameters {
  real shared_mean_raw;
  real<lower=0, upper=1> shock_persistence;
  real<lower=0.1> shock_scale_raw;    // the bound keeps a constant series from a spread of zero
  real<lower=0> skew;
  vector[n_missing] missing_raw;
  vector[regional] level_scale_raw;
  vector[regional] loading_scale_raw;
  vector[regional] noise_scale_raw;
  vector[regional] noise_spread_raw;
  vector<lower=0, upper=1>[regional] persistence;
  vector<lower=0, upper=1>[regional] lasting_share;
  vector[R] level_raw;
  vector[R] loading_raw;
  vector[R] noise_raw;
}
transformed parameters {
  real shared_mean = unit * shared_mean_raw;
  real shock_scale = unit * shock_scale_raw;
  vector[regional] level_scale = positive_lp(level_scale_raw, unit);
  vector[regional] loading_scale = positive_lp(loading_scale_raw, 0.3);
  vector[regional] surprise_raw = log_surprise(persistence, lasting_share);
  vector[regional] noise_scale = unit * exp(noise_scale_raw - surprise_raw);
  vector[regional] noise_spread = positive_lp(noise_spread_raw, 0.3);
  vector[R] region_noise;
  vector[R] level;
  vector[R] loading;
  if (regional) {
    vector[R] zero = rep_vector(0, R);
    vector[R] spread = exp(pooled_lp(noise_raw, noise_scale_raw[1] + log_size,
                                     rep_vector(noise_spread[1], R), n_seen .* crude_log_noise, n_seen)
                           - surprise_raw[1]);
    spread = sqrt(square(spread) + 0.0025);  // keeps a constant series from a spread of zero
    // Lasting deviations leave fewer independent years to tell a level or a loading by.
    real memory = (1 + persistence[1]) / (1 - persistence[1] + 2.0 / T);
    vector[R] weight = inv(square(spread) * (1 + lasting_share[1] * memory));
    region_noise = unit * spread;
    level = unit * pooled_lp(level_raw, zero, rep_vector(level_scale[1] / unit, R),
                             weight .* total, weight .* n_seen);
    loading = 1 + pooled_lp(loading_raw, zero, rep_vector(loading_scale[1], R), weight .* cross,
                            weight .* swing);
  }
}
model {
  vector[T] path = shared;
  path[missing] = missing_raw;
  path -= shared_mean_raw;
  // The errors are centred, so that shared_mean is the long-run mean whatever the skew.
  real mean_error = 2 * sqrt(df / pi()) * exp(lgamma((df + 1) / 2) - lgamma(df / 2)) / (df - 1)
                    * (skew - 1 / skew);
  vector[T - 1] error = (path[2:T] - shock_persistence * path[1:T - 1]) / shock_scale_raw + mean_error;
  target += student_t_lpdf(((1 / skew + skew) * error + (1 / skew - skew) * abs(error)) / 2 | df, 0, 1)
            - (T - 1) * log(shock_scale_raw * (skew + 1 / skew));
  shared_mean_raw ~ normal(0, 1);
  target += prior_lpdf(shock_scale | shock_scale_prior) + prior_lpdf(skew | skew_prior)
            + prior_lpdf(shock_persistence | shock_persistence_prior);

  if (regional) {
    vector[R] precision = unit * inv(region_noise);
    vector[R] centre = level / unit;
    vector[R] response = loading - 1;
    real rho = persistence[1];
    real share = lasting_share[1];
    vector[R] state = rep_vector(0, R);
    vector[R] variance = rep_vector(share, R);
    for (t in 1:T) {
      vector[R] spread = variance + (1 - share);
      vector[R] surprise = (departure[t] - centre - response * shared[t]) .* precision - state;
      vector[R] weight = seen[t] ./ spread;
      vector[R] gain = weight .* variance;
      target += -(dot_product(seen[t], log(spread)) + dot_product(weight, square(surprise))) / 2;
      state = rho * (state + gain .* surprise);
      variance = square(rho) * (variance - gain .* variance) + share * (1 - square(rho));
    }
    target += dot_product(n_seen, log(precision)) + priors_lpdf(level_scale | level_scale_prior)
              + priors_lpdf(loading_scale | loading_scale_prior)
              + priors_lpdf(noise_scale | noise_scale_prior) + sum(noise_scale_raw - surprise_raw)
              + priors_lpdf(noise_spread | noise_spread_prior)
              + priors_lpdf(persistence | persistence_prior)
              + priors_lpdf(lasting_share | lasting_share_prior);
  }
}
