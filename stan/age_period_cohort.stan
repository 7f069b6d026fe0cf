// log rate = age_effect + period_response * period_index + cohort_response * cohort_effect
//            + region_effect, with gamma noise on each cell.
// Renshaw-Haberman in full; Lee-Carter without cohorts; age-period-cohort with unit responses.
// With S = 2 the sexes have their own age terms and share the period, cohort and region terms.
functions {
  #include include/priors.stan
  #include include/pooling.stan
  #include include/walk.stan

  // Responses by age, uniform on the simplex for each sex. The length of `raw` is not identified,
  // so its weighted mean is held near one, which leaves the prior of the shares as it is.
  vector response_lp(vector raw, data vector weight, data int S) {
    int n = rows(raw) %/% S;
    vector[rows(raw)] response = positive_lp(raw, 0.5);
    for (s in 1:S) {
      int first = (s - 1) * n + 1;
      real total = sum(response[first:s * n]);
      target += normal_lpdf(log(dot_product(weight[first:s * n], response[first:s * n])) | 0, 0.1)
                - n * log(total);
      response[first:s * n] /= total;
    }
    return response;
  }
}
data {
  #include include/counts_data.stan
  #include include/walk_data.stan
  int<lower=1, upper=2> S;
  int<lower=0, upper=1> responsive;
  vector[A] crude_level;
  vector[A] age_weight;             // sums to one for each sex
  vector[4] age_scale_prior;

  int<lower=0> K;                   // cohorts; 0 for none
  array[K > 0 ? A * T : 0] int cohort;
  matrix[K, A] cohort_score;
  matrix[K, A] cohort_information;
  vector[4] cohort_scale_prior;

  int<lower=0> J;                   // modes of the regional effect; 0 for none
  int<lower=0, upper=1> spatial;
  matrix[n_columns, J] region_basis;
  vector[J] spatial_variance;
  vector[J] region_score;
  vector[J] region_information;
  vector[n_columns] region_weight;
  vector[4] region_scale_prior;
  vector[4] spatial_share_prior;
}
transformed data {
  int n_ages = A %/% S;
  int cohorts = K > 0;
  int regional = J > 0;
  vector[T] ones = rep_vector(1, T);
}
parameters {
  vector[A] level_raw;
  vector[responsive * A] period_response_raw;
  vector[responsive * cohorts * A] cohort_response_raw;
  vector[T - 1] period_raw;
  vector[K] cohort_raw;
  vector[J] region_raw;
  real drift_raw;
  real period_scale_raw;
  real<lower=0> age_scale;
  vector[cohorts] cohort_scale_raw;
  vector[regional] region_scale_raw;
  vector<lower=0, upper=1>[spatial] spatial_share;
  vector[1] noise_scale_raw;
}
transformed parameters {
  vector[A] period_response = rep_vector(1, A);
  if (responsive) period_response = response_lp(period_response_raw, age_weight, S);
  // The data fix the product of index and mean response, so drift and scale move in those units.
  real drift = 0.01 * drift_raw * S / dot_product(age_weight, period_response);
  real period_scale
    = 0.02 * log1p_exp(period_scale_raw) * S / dot_product(age_weight, period_response);
  vector[T] period_index = walk_basis * walk_lp(period_raw, drift, period_scale, period_response,
                                                walk_trend, walk_spread, walk_score,
                                                walk_information);

  vector[cohorts * A] cohort_response = rep_vector(1, cohorts * A);
  vector[cohorts] cohort_scale;
  vector[K] cohort_effect;
  if (cohorts) {
    if (responsive) cohort_response = response_lp(cohort_response_raw, age_weight, S);
    cohort_scale = positive_lp(cohort_scale_raw, 0.02 * S / dot_product(age_weight, cohort_response));
    cohort_effect = pooled_lp(cohort_raw, rep_vector(0, K), rep_vector(cohort_scale[1], K),
                              cohort_score * cohort_response,
                              cohort_information * square(cohort_response));
  }

  vector[regional] region_scale = positive_lp(region_scale_raw, 0.05);
  vector[n_columns] region_effect = rep_vector(0, n_columns);
  if (regional) {
    vector[J] spread = rep_vector(region_scale[1], J);
    if (spatial) spread .*= sqrt(1 + spatial_share[1] * (spatial_variance - 1));
    region_effect = region_basis * pooled_lp(region_raw, rep_vector(0, J), spread, region_score,
                                             region_information);
  }
  real noise_scale = positive_lp(noise_scale_raw, noise_resolution)[1];

  // Each age's event-weighted mean log rate is sampled, as the data fix it whatever the rest is.
  vector[A] age_effect;
  {
    matrix[A, T] change = period_response * period_index';
    if (cohorts) change += diag_pre_multiply(cohort_response, to_matrix(cohort_effect[cohort], A, T));
    age_effect = crude_level + level_raw - (period_weight .* change) * ones
                 - dot_product(region_weight, region_effect);
  }
}
model {
  matrix[A, T] table = rep_matrix(age_effect, T) + period_response * period_index';
  if (cohorts) table += diag_pre_multiply(cohort_response, to_matrix(cohort_effect[cohort], A, T));
  vector[n_rows] row_effect = to_vector(table);
  vector[n_columns] column_effect = region_effect;
  #include include/counts_model.stan

  for (s in 1:S) {
    vector[n_ages] curve = segment(age_effect, (s - 1) * n_ages + 1, n_ages);
    head(curve, min(2, n_ages)) ~ normal(0, age_scale);
    if (n_ages > 2)
      target += normal_lpdf(curve[3:n_ages] - 2 * curve[2:n_ages - 1] + curve[1:n_ages - 2] | 0, age_scale);
  }
  age_effect ~ normal(-5, 3);  // keeps an age with no deaths among possible rates
  target += prior_lpdf(age_scale | age_scale_prior);
  target += prior_lpdf(drift | drift_prior) + prior_lpdf(period_scale | period_scale_prior)
            + log_inv_logit(period_scale_raw) - 2 * log(dot_product(age_weight, period_response));
  if (cohorts)
    target += priors_lpdf(cohort_scale | cohort_scale_prior) - log(dot_product(age_weight, cohort_response));
  if (regional) target += priors_lpdf(region_scale | region_scale_prior);
  if (spatial) target += priors_lpdf(spatial_share | spatial_share_prior);
}
