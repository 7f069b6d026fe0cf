// The log level of a rate in all regions together: a random walk whose slope is an AR(1) about a drift,
// seen through an irregular term and a known error. A Kalman filter integrates out all but the last
// level and slope. The drift and the walk's scale are stated `unit` times as large.
functions {
  #include include/priors.stan
}
data {
  int<lower=1> T;
  vector[T] index;
  vector<lower=0>[T] error;
  array[T] int<lower=0, upper=1> seen;
  real start;
  real<lower=0> start_error;
  real<lower=0> unit;
  real<lower=0, upper=1> slope_persistence;
  vector[4] drift_prior;
  vector[4] period_scale_prior;
  vector[4] trend_scale_prior;
  vector[4] noise_scale_prior;
}
parameters {
  real drift_raw;
  real<lower=0> period_scale;
  real<lower=0> trend_scale;
  real<lower=0> noise_scale;
  vector[2] state_raw;
}
transformed parameters {
  real drift = 0.01 * unit * drift_raw;
  real level;
  real slope;  // beyond the drift
  real density_raw = 0;
  {
    real m = start;
    real s = 0;
    real mm = square(start_error);
    real ms = 0;
    real ss = square(trend_scale);
    real slope_step = square(trend_scale) * (1 - square(slope_persistence));
    real walk = square(period_scale / unit);
    real noise = square(noise_scale);
    for (t in 1:T) {
      if (t > 1) {
        s = slope_persistence * s;
        ss = square(slope_persistence) * ss + slope_step;
        m = m + s + 0.01 * drift_raw;
        mm = mm + 2 * slope_persistence * ms + ss + walk;
        ms = slope_persistence * ms + ss;
      }
      if (seen[t] == 1) {
        real total = mm + noise + square(error[t]);
        real innovation = index[t] - m;
        density_raw = density_raw - (log(total) + square(innovation) / total) / 2;
        m = m + mm * innovation / total;
        s = s + ms * innovation / total;
        ss = ss - square(ms) / total;
        ms = ms * (1 - mm / total);
        mm = mm * (1 - mm / total);
      }
    }
    level = m + sqrt(mm) * state_raw[1];
    slope = s + ms / sqrt(mm) * state_raw[1] + sqrt(ss - square(ms) / mm) * state_raw[2];
  }
}
model {
  state_raw ~ std_normal();
  target += density_raw + prior_lpdf(drift | drift_prior)
            + prior_lpdf(period_scale | period_scale_prior)
            + prior_lpdf(trend_scale | trend_scale_prior)
            + prior_lpdf(noise_scale | noise_scale_prior);
}
