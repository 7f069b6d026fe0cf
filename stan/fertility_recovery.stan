// Phase III of the fertility transition (Raftery, Alkema and Gerland 2014): an AR(1) about each
// country's own long-run level. Countries that have not reached it are drawn from the hierarchy.
functions {
  #include include/priors.stan
  #include include/truncated.stan
}
data {
  int<lower=1> C;
  int<lower=1> N;
  array[N] int<lower=1, upper=C> country;
  vector[N] before;
  vector[N] after;
  vector[4] long_run_mean_prior;
  vector[2] long_run_mean_bounds;
}
parameters {
  real<lower=long_run_mean_bounds[1], upper=long_run_mean_bounds[2]> long_run_mean;
  real<lower=0, upper=0.318> long_run_scale;
  real<lower=0, upper=1> persistence_mean;
  real<lower=0, upper=0.289> persistence_scale;
  real<lower=0.01, upper=0.5> recovery_noise;
  vector[C] long_run_raw;
  vector[C] persistence_raw;
}
transformed parameters {
  vector[C] long_run = truncated_lp(long_run_raw, long_run_mean, long_run_scale, 10);
  vector[C] persistence = truncated_lp(persistence_raw, persistence_mean, persistence_scale, 1);
}
model {
  long_run_mean ~ prior(long_run_mean_prior);
  after ~ normal(long_run[country] + persistence[country] .* (before - long_run[country]),
                 recovery_noise);
}
