// One Rogers-Castro schedule, fitted to the square roots of mean shares by age.
// Each component is a density over age times the share of movers that it holds.
functions {
  #include include/priors.stan
  #include include/pooling.stan
  #include include/rogers_castro.stan
}
data {
  int<lower=1> A;
  int<lower=1> N;
  vector[N] node;                   // ages at which the curve is evaluated
  matrix[A, N] node_weight;         // integrates it over each age group
  vector[A] root_share;
  real<lower=0> sampling_variance;
  int<lower=0, upper=1> student;
  int<lower=0, upper=1> retirement;
  // The peaks are labour, then student and retirement where present.
  vector[1 + student + retirement] usual_age;
  vector[1 + student + retirement] usual_descent;
  vector[1 + student + retirement] usual_ascent;
  vector[1 + student + retirement] shape_spread;
  vector[3 + student + retirement] weight_scale;
  vector[4] labour_age_prior;
  vector[4] student_age_prior;
  vector[4] retirement_age_prior;
  vector[4] misfit_prior;
}
transformed data {
  int P = 1 + student + retirement;
}
parameters {
  vector[2 + P] weight_raw;
  real childhood_raw;
  vector[P] age_raw;
  vector[P] descent_raw;
  vector[P] ascent_raw;
  real misfit_raw;
}
transformed parameters {
  vector[2 + P] weight = positive_lp(weight_raw, 0.02);   // constant, childhood, the peaks
  real childhood_descent = 0.1 * exp(0.4 * childhood_raw);
  vector[P] peak_age = usual_age + age_raw;
  vector[P] descent = usual_descent .* exp(shape_spread .* descent_raw);
  vector[P] ascent = usual_ascent .* exp(shape_spread .* ascent_raw);
  real misfit = 0.1 * exp(misfit_raw);
}
model {
  vector[N] curve = weight[1] / 100 + weight[2] * childhood_descent * exp(-childhood_descent * node);
  for (p in 1:P) curve += weight[2 + p] * peak(node, peak_age[p], descent[p], ascent[p]);
  // No schedule follows the curve to within 3%; a closer fit would only make sampling harder.
  root_share ~ normal(sqrt(node_weight * curve),
                      sqrt(sampling_variance + (square(misfit) + square(0.03)) / (4 * A)));

  target += -(dot_self(weight ./ weight_scale) + square(childhood_raw) + dot_self(descent_raw)
              + dot_self(ascent_raw)) / 2;
  target += prior_lpdf(peak_age[1] | labour_age_prior) + prior_lpdf(misfit | misfit_prior) + misfit_raw;
  if (student) target += prior_lpdf(peak_age[2] | student_age_prior);
  if (retirement) target += prior_lpdf(peak_age[P] | retirement_age_prior);
}
