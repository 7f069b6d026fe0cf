// log rate = age_effect + period_response * period_index + cohort_response * cohort_effect
//            + region_effect, with gamma noise on each cell.
// Renshaw-Haberman in full; Lee-Carter without cohorts; age-period-cohort with unit responses.
// With S = 2 the sexes have their own age terms and share the period, cohort and region terms.
// The age terms are free at each age, as published, or else `smooth` (skdemog.mortality._smooth).
functions {
  #include include/priors.stan
  #include include/pooling.stan
  #include include/walk.stan

  // Responses by age, uniform on the simplex for each sex. The square makes `raw` nearly normal
  // under that prior. Its length is not identified, so the weighted mean is held within about
  // `slack` of one, which leaves the prior of the shares as it is.
  vector response_lp(vector raw, data vector weight, data real slack, data int S) {
    int n = rows(raw) %/% S;
    vector[rows(raw)] root = log1p_exp(raw + 1.3);
    vector[rows(raw)] response = square(root);
    target += sum(raw - root + log(root));
    for (s in 1:S) {
      int first = (s - 1) * n + 1;
      real total = sum(response[first:s * n]);
      target += -square(log(dot_product(weight[first:s * n], response[first:s * n])) - 1) / (2 * square(slack))
                - n * log(total);
      response[first:s * n] /= total;
    }
    return response;
  }

  // Responses whose logarithms are a normal curve; they sum to one in the mean of the sexes.
  vector smooth_response_lp(vector raw, data matrix basis, data int S) {
    vector[rows(basis)] response = exp(basis * raw);
    target += -dot_self(raw) / 2;
    return response * (S / sum(response));
  }
}
data {
  #include include/counts_data.stan
  #include include/walk_data.stan
  int<lower=1, upper=2> S;
  int<lower=0, upper=1> responsive;
  int<lower=0, upper=1> from_zero;  // whether the walk takes its first step from zero
  vector[A] crude_level;
  vector[A] age_weight;             // sums to one for each sex
  real<lower=0> period_slack;
  real<lower=0> period_resolution;
  vector[4] age_scale_prior;

  int<lower=0, upper=1> smooth;
  int<lower=1> n_levels;
  array[n_levels] int knot;         // the rows that have a level of their own
  vector[smooth * n_levels] standard;
  matrix[smooth * n_levels, smooth * n_levels] level_precision;  // of the levels about the standard
  matrix[smooth * A, smooth * n_levels] level_basis;
  matrix[smooth * n_levels, smooth * A] level_reading;  // with level_pull, fits the basis to rows
  vector[smooth * n_levels] level_pull;
  int<lower=0> n_responses;
  matrix[smooth * A, n_responses] response_basis;

  int<lower=0> K;                   // cohorts; 0 for none
  array[K > 0 ? A * T : 0] int cohort;
  int<lower=0, upper=K> M;
  matrix[K, M] cohort_basis;        // orthonormal; the tables below are by its modes
  matrix[M, A] cohort_score;
  matrix[M, A] cohort_trend_score;  // what a crude period index takes from that score
  matrix[M, A] cohort_cross_score;  // what the other modes take, at their crude values
  matrix[M, A] cohort_information;
  matrix[A, M] cohort_weight;       // a mode's event-weighted mean in each row
  vector[T] trend_reading;          // reads off how many crude period indices an index is
  real<lower=0> cohort_slack;
  real<lower=0> cohort_resolution;
  vector[4] cohort_scale_prior;

  // The regional effect has one of two forms. In the eigenbasis of its covariance it suits NUTS.
  // Region by region, beside BYM2's structured field, it is sparse and suits Laplace, which holds
  // the field's sum over each connected group at zero.
  int<lower=0> J;                   // modes or regions; 0 for no effect
  int<lower=0, upper=1> spatial;
  int<lower=0, upper=1> sparse;
  vector[J] region_score;
  vector[J] region_information;
  vector[n_columns] region_weight;
  real<lower=0> region_resolution;
  matrix[sparse ? 0 : n_columns, J] region_basis;
  vector[sparse ? 0 : J] spatial_variance;
  int<lower=0> n_edges;
  array[2, n_edges] int edge;
  vector[sparse * spatial * J] field_scale;
  vector[sparse * spatial * J] field_precision;  // one for an island, else next to nothing
  vector[4] region_scale_prior;
  vector[4] spatial_share_prior;
}
transformed data {
  int n_ages = n_levels %/% S;
  int cohorts = K > 0;
  int regional = J > 0;
  array[A * T] int age;
  for (i in 1:A * T) age[i] = (i - 1) % A + 1;
}
parameters {
  vector[n_levels] level_raw;
  vector[n_responses] period_response_raw;
  vector[responsive * cohorts * (1 - smooth) * A] cohort_response_raw;
  vector[T - 1] period_raw;
  vector[M] cohort_raw;
  vector[J] region_raw;
  vector[sparse * spatial * J] field_raw;
  real drift_raw;
  vector[1] period_scale_raw;
  real<lower=0> age_scale;
  vector[cohorts] cohort_scale_raw;
  vector[regional] region_scale_raw;
  vector<lower=0, upper=1>[spatial] spatial_share;
  vector[1] noise_scale_raw;
}
transformed parameters {
  vector[A] period_response = rep_vector(1, A);
  if (responsive) {
    if (smooth) period_response = smooth_response_lp(period_response_raw, response_basis, S);
    else period_response = response_lp(period_response_raw, age_weight, period_slack, S);
  }
  // The data fix the product of index and mean response, so drift and scale move in those units.
  real drift;
  real period_scale;
  {
    real unit = S / dot_product(age_weight, period_response);
    period_scale = unit * scale_lp(period_scale_raw, period_resolution)[1];
    drift = drift_lp(drift_raw, period_scale, 0.1 * unit, period_response, drift_prior, walk_trend,
                     walk_spread, walk_score, walk_information);
  }
  vector[T] period_index = walk_basis * walk_lp(period_raw, drift, period_scale, period_response,
                                                walk_trend, walk_spread, walk_score,
                                                walk_information);
  // Each age's event-weighted mean log rate is sampled, as the data fix it whatever the rest is.
  vector[A] age_effect = crude_level - period_response .* (period_weight * period_index);

  vector[cohorts * A] cohort_response = rep_vector(1, cohorts * A);
  vector[cohorts] cohort_scale;
  vector[K] cohort_effect;
  if (cohorts) {
    if (responsive) {
      // Beside a smooth period term, a cohort response would trade its misfit for cohort effects.
      if (smooth) cohort_response = rep_vector(1.0 * S / A, A);
      else cohort_response = response_lp(cohort_response_raw, age_weight, cohort_slack, S);
    }
    {
      real unit = S / dot_product(age_weight, cohort_response);
      vector[A] squares = square(cohort_response);
      cohort_scale = scale_lp(cohort_scale_raw, unit * cohort_resolution);
      // A ramp in the cohorts and a trend in the periods stand in for each other, so the cohorts
      // are centred on what the period term leaves.
      vector[A] trend = dot_product(trend_reading, period_index) * period_response;
      vector[M] score = cohort_score * cohort_response - cohort_cross_score * (unit * squares)
                        - cohort_trend_score * (cohort_response .* trend);
      vector[M] modes = deviations_lp(cohort_raw, cohort_scale[1], score, cohort_information * squares);
      cohort_effect = cohort_basis * modes;
      age_effect -= cohort_response .* (cohort_weight * modes);
    }
  }

  vector[regional] region_scale;
  vector[n_columns] region_effect = rep_vector(0, n_columns);
  if (regional) {
    region_scale = scale_lp(region_scale_raw, region_resolution);
    if (sparse) {
      region_effect = deviations_lp(region_raw, region_scale[1], region_score, region_information);
    } else {
      vector[J] spread = rep_vector(region_scale[1], J);
      if (spatial) spread .*= sqrt(1 + spatial_share[1] * (spatial_variance - 1));
      region_effect = region_basis * pooled_lp(region_raw, rep_vector(0, J), spread, region_score,
                                               region_information);
      age_effect -= dot_product(region_weight, region_effect);
    }
  }
  if (smooth) age_effect = level_basis * (level_raw + level_pull + level_reading * age_effect);
  else age_effect += level_raw;
  real noise_scale = positive_lp(noise_scale_raw, noise_resolution)[1];
}
model {
  vector[n_rows] row_effect = age_effect[age] + to_vector(period_response * period_index');
  if (cohorts) row_effect += cohort_response[age] .* cohort_effect[cohort];
  vector[n_columns] column_effect = region_effect;
  #include include/counts_model.stan

  vector[n_levels] levels = age_effect[knot];
  for (s in 1:S) {
    vector[n_ages] curve = segment(levels, (s - 1) * n_ages + 1, n_ages);
    real squares = dot_self(head(curve, min(2, n_ages)));
    if (n_ages > 2)
      squares += dot_self(curve[3:n_ages] - 2 * curve[2:n_ages - 1] + curve[1:n_ages - 2]);
    target += -squares / (2 * square(age_scale)) - n_ages * log(age_scale);
  }
  // Either keeps an age with no deaths among possible rates.
  if (smooth) target += -dot_product(levels - standard, level_precision * (levels - standard)) / 2;
  else age_effect ~ normal(-5, 3);
  target += prior_lpdf(age_scale | age_scale_prior) + prior_lpdf(drift | drift_prior)
            + prior_lpdf(period_scale | period_scale_prior)
            - log(dot_product(age_weight, period_response));
  if (from_zero) target += normal_lpdf(period_index[1] | drift, period_scale);
  if (cohorts)
    target += priors_lpdf(cohort_scale | cohort_scale_prior) - log(dot_product(age_weight, cohort_response));
  if (regional) target += priors_lpdf(region_scale | region_scale_prior);
  if (spatial) target += priors_lpdf(spatial_share | spatial_share_prior);
  if (spatial && sparse) {
    // The effect given the field (Riebler et al. 2016) replaces the prior of deviations_lp.
    vector[J] z = region_effect / region_scale[1];
    real rest = 1 - spatial_share[1];
    target += (dot_self(z) - dot_self(z - sqrt(spatial_share[1]) * (field_scale .* field_raw)) / rest
               - J * log(rest) - dot_product(field_precision, square(field_raw))) / 2;
    if (n_edges > 0) target += -dot_self(field_raw[edge[1]] - field_raw[edge[2]]) / 2;
  }
}
