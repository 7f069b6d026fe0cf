// The gap between female and male life expectancy (Raftery, Lalic and Gerland 2014): a regression
// with Student errors, and a random walk at the highest levels. The priors are centred on the
// published estimates, which a handful of series then hardly moves.
data {
  int<lower=0> N;
  matrix[N, 5] predictors;
  vector[N] gap;
  int<lower=0> n_walk;
  real<lower=0> walk_squares;
  matrix[5, 5] prior_root;              // a root of the coefficients' prior covariance
  vector[5] published;
  vector[2] published_scales;
}
transformed data {
  matrix[N, 5] design = predictors * prior_root;
  vector[N] surplus = gap - predictors * published;
}
parameters {
  vector[5] coefficient_raw;
  real<lower=0.01> gap_scale;
  real<lower=2> gap_degrees;
  real<lower=0.01> gap_walk_scale;
}
transformed parameters {
  vector[5] gap_coefficients = published + prior_root * coefficient_raw;
}
model {
  coefficient_raw ~ std_normal();
  gap_scale ~ lognormal(log(published_scales[1]), 0.5);
  gap_walk_scale ~ lognormal(log(published_scales[2]), 0.5);
  gap_degrees ~ gamma(2, 0.25);
  if (N > 0) {
    vector[N] error = (surplus - design * coefficient_raw) / (gap_scale * sqrt(gap_degrees));
    target += N * (lgamma((gap_degrees + 1) / 2) - lgamma(gap_degrees / 2) - log(gap_degrees) / 2
                   - log(gap_scale))
              - (gap_degrees + 1) / 2 * sum(log(1 + square(error)));
  }
  target += -n_walk * log(gap_walk_scale) - walk_squares / (2 * square(gap_walk_scale));
}
