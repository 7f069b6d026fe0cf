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

  // As pooled_lp, for effects whose prior is given elsewhere.
  vector level_lp(vector raw, vector score, vector information) {
    vector[rows(raw)] spread = inv_sqrt(0.1 + information);
    target += sum(log(spread));
    return spread .* (raw + spread .* score);
  }
}
data {
  #include include/counts_data.stan
  #include include/walk_data.stan
  int<lower=1> R;
  int<lower=0, upper=1> anchored;
  vector[anchored * A] standard;       // log rates that ages with few births lean on
  vector[A] crude_level;
  vector[A] crude_response;            // unit length
  matrix[A, A - 1] response_basis;     // orthonormal, at right angles to crude_response
  vector[A * R] region_score;
  vector[A * R] region_information;
  real<lower=0> period_resolution;
  real<lower=0> region_resolution;
  vector[4] age_scale_prior;
  vector[4] region_scale_prior;
}
transformed data {
  int regional = R > 1;
  vector[R] ones = rep_vector(1, R);
  array[A * R] int age;
  for (i in 1:A * R) age[i] = (i - 1) % A + 1;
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
  real period_scale = scale_lp(period_scale_raw, period_resolution)[1];
  {
    vector[A] response = direction_lp(response_raw, crude_response, response_basis);
    real alignment = dot_product(response, crude_response);
    real side = alignment / abs(alignment);
    period_response = side * response;
    real slope = drift_lp(drift_raw, period_scale, 0.1, response, drift_prior, walk_trend,
                          walk_spread, walk_score, walk_information);
    drift = side * slope;
    period_index = walk_basis * (side * walk_lp(period_raw, slope, period_scale, response,
                                                walk_trend, walk_spread, walk_score,
                                                walk_information));
  }
  // Each age's event-weighted mean log rate is sampled, as the data fix it whatever the rest is.
  // What they say of it fades as the regions part, until its prior may fix it; its scale follows.
  vector[A] age_effect = crude_level - period_response .* (period_weight * period_index);
  vector[regional] region_scale;
  matrix[A, R] region_effect = rep_matrix(0, A, R);
  if (regional) {
    region_scale = scale_lp(region_scale_raw, region_resolution);
    {
      vector[A * R] fading = inv(1 + square(region_scale[1]) * region_information);
      real prior_information = inv_square(age_scale);
      vector[A] level = level_lp(
        level_raw, to_matrix(fading .* region_score, A, R) * ones - prior_information * age_effect,
        to_matrix(fading .* region_information, A, R) * ones + prior_information);
      region_effect = to_matrix(deviations_lp(region_raw, region_scale[1],
                                              region_score - region_information .* level[age],
                                              region_information), A, R);
      age_effect += level;
    }
  } else {
    age_effect += level_raw;
  }
  real noise_scale = positive_lp(noise_scale_raw, noise_resolution)[1];
}
model {
  vector[n_rows] row_effect = to_vector(rep_matrix(age_effect, T) + period_response * period_index');
  vector[n_columns] column_effect = to_vector(region_effect);
  #include include/counts_model.stan

  age_effect ~ normal(0, age_scale);
  if (anchored) age_effect ~ normal(standard, 1);
  target += prior_lpdf(age_scale | age_scale_prior) + prior_lpdf(drift | drift_prior)
            + prior_lpdf(period_scale | period_scale_prior);
  if (regional) target += priors_lpdf(region_scale | region_scale_prior);
}
