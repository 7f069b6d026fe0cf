// Shares by age ~ Dirichlet(exp(age_effect[region] + period_response * period_index)).
// The index is a random walk with drift or, with `walks` = 0, a straight line.
functions {
  #include include/priors.stan
  #include include/pooling.stan
  #include include/walk.stan
}
data {
  #include include/walk_data.stan
  int<lower=0, upper=1> walks;
  int<lower=1> R;
  int<lower=1> N;                   // observed schedules
  array[N] int region;
  array[N] int period;
  matrix[N, A] log_share;
  // Cells with no births. Their log_share is a bound, up to which the density is integrated.
  matrix[R, A] empty_by_region;
  matrix[T, A] empty_by_period;

  // The data fix shares tightly and the precision, a factor on all ages, loosely.
  matrix[R, A] crude_effect;
  matrix[R, A] crude_share;
  matrix[R, A] effect_unit;
  vector[R] precision_unit;
  matrix[R, A] effect_location;
  vector[A] age_weight;
  vector[A] crude_response;
  matrix[A, A - walks] response_basis;
  real<lower=0> index_unit;
}
transformed data {
  vector[A] ones = rep_vector(1, A);
  vector[T] line = linspaced_vector(T, 1, T) - (T + 1) / 2.0;
}
parameters {
  matrix[R, A] effect_raw;
  vector[A - walks] response_raw;
  vector[walks * (T - 1)] period_raw;
  vector[walks] drift_raw;
  vector[walks] period_scale_raw;
}
transformed parameters {
  matrix[R, A] age_effect = crude_effect + effect_unit .* effect_raw
    + (precision_unit .* ((sqrt(crude_share) .* effect_raw) * ones)) * ones';
  vector[A] period_response = crude_response + response_basis * response_raw;
  real drift = 1;
  real period_scale = 0;
  vector[T] period_index = line;
  if (walks) {
    vector[A] relative = period_response - dot_product(age_weight, period_response);
    period_scale = positive_lp(period_scale_raw, index_unit)[1];
    drift = drift_lp(drift_raw[1], period_scale, 1.0, relative, drift_prior, walk_trend, walk_spread,
                     walk_score, walk_information);
    period_index = walk_basis * walk_lp(period_raw, drift, period_scale, relative, walk_trend,
                                        walk_spread, walk_score, walk_information);
  }
}
model {
  matrix[N, A] weight = exp(age_effect[region] + period_index[period] * period_response');
  target += sum(lgamma(weight * ones)) + sum(weight .* log_share - lgamma(weight))
            - sum(empty_by_region .* age_effect)
            - dot_product(period_index, empty_by_period * period_response);

  to_vector(age_effect) ~ normal(to_vector(effect_location), 1.5);
  if (walks) {
    period_response ~ normal(crude_response, 0.3);
    target += prior_lpdf(drift | drift_prior) + prior_lpdf(period_scale | period_scale_prior);
  } else {
    target += priors_lpdf(period_response | drift_prior);
  }
}
