// log rate = age_effect + period_response * period_index + region_effect, with gamma noise on
// each cell. The regional effect has its own value at every age (Goes and Engelhardt 2026).
functions {
  #include include/priors.stan
  #include include/pooling.stan
  #include include/walk.stan

  // A direction that is uniform on the unit sphere, by stereographic projection about `pole`. It
  // and its negative fit alike, so the far half is faded out; the caller folds it onto the near one.
  vector direction_lp(vector raw, data vector pole, data matrix basis) {
    if (rows(raw) == 0) return pole;
    real radius = 1 + dot_self(raw) / 4;
    target += log_inv_logit(8 * (2 / radius - 1)) - rows(raw) * log(radius);
    return (2 / radius - 1) * pole + basis * raw / radius;
  }
}
data {
  #include include/counts_data.stan
  #include include/walk_data.stan
  int<lower=1> R;
  vector[A] crude_level;
  vector[A] crude_response;            // unit length
  matrix[A, A - 1] response_basis;     // orthonormal, at right angles to crude_response
  vector[A * R] region_score;
  vector[A * R] region_information;
  vector[4] age_scale_prior;
  vector[4] region_scale_prior;
}
transformed data {
  int regional = R > 1;
}
parameters {
  vector[A] level_raw;
  vector[A - 1] response_raw;
  vector[T - 1] period_raw;
  vector[regional * A * R] region_raw;
  real drift_raw;
  vector[1] period_scale_raw;
  real<lower=0> age_scale;
  vector[regional] region_scale_raw;
  vector[1] noise_scale_raw;
}
transformed parameters {
  vector[A] period_response;
  vector[T] period_index;
  real drift;
  real period_scale = positive_lp(period_scale_raw, 0.03)[1];
  {
    vector[A] response = direction_lp(response_raw, crude_response, response_basis);
    real alignment = dot_product(response, crude_response);
    real side = alignment / abs(alignment);
    period_response = side * response;
    drift = side * 0.02 * drift_raw;
    period_index = walk_basis * (side * walk_lp(period_raw, 0.02 * drift_raw, period_scale, response,
                                                walk_trend, walk_spread, walk_score,
                                                walk_information));
  }
  // Each age's event-weighted mean log rate is sampled, as the data fix it whatever the rest is.
  vector[A] age_effect = crude_level + level_raw - period_response .* (period_weight * period_index);
  vector[regional] region_scale = positive_lp(region_scale_raw, 0.05);
  matrix[A, R] region_effect = rep_matrix(0, A, R);
  if (regional) {
    vector[A * R] level = to_vector(rep_matrix(level_raw, R));
    region_effect = to_matrix(pooled_lp(region_raw, level, rep_vector(region_scale[1], A * R),
                                        region_score, region_information) - level, A, R);
  }
  real noise_scale = positive_lp(noise_scale_raw, noise_resolution)[1];
}
model {
  vector[n_rows] row_effect = to_vector(rep_matrix(age_effect, T) + period_response * period_index');
  vector[n_columns] column_effect = to_vector(region_effect);
  #include include/counts_model.stan

  age_effect ~ normal(0, age_scale);
  target += prior_lpdf(age_scale | age_scale_prior) + prior_lpdf(drift | drift_prior)
            + prior_lpdf(period_scale | period_scale_prior);
  if (regional) target += priors_lpdf(region_scale | region_scale_prior);
}
