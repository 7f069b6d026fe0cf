// The mortality model of Goes and Engelhardt (2026), equation by equation: centred, with scalar
// loops and soft constraints. It is the baseline of efficiency.py.
data {
  int X;
  int T;
  int R;
  int M;  // years in an age group
  array[R, X, T] int events;
  array[R, X, T] real exposure;
  int n_edges;
  array[n_edges, 2] int edge;
  real scaling_factor;
}
transformed data {
  int K = M * (X - 1) + T;
}
parameters {
  vector[X] age_effect;
  simplex[X] period_response;
  simplex[X] cohort_response;
  vector[T] period_index;
  vector[K] cohort_effect;
  vector[R] u;
  vector[R] v;
  array[R, X, T] real epsilon;
  real drift;
  real<lower=0> age_scale;
  real<lower=0> period_scale;
  real<lower=0> cohort_scale;
  real<lower=0> region_scale;
  real<lower=0> noise_scale;
  real<lower=0, upper=1> spatial_share;
}
transformed parameters {
  vector[R] region_effect
    = region_scale * (sqrt(1 - spatial_share) * v + sqrt(spatial_share / scaling_factor) * u);
}
model {
  for (r in 1:R) for (x in 1:X) for (t in 1:T) {
    epsilon[r, x, t] ~ normal(0, noise_scale);
    events[r, x, t] ~ poisson_log(log(exposure[r, x, t]) + age_effect[x]
                                  + period_response[x] * period_index[t]
                                  + cohort_response[x] * cohort_effect[M * (X - x) + t]
                                  + region_effect[r] + epsilon[r, x, t]);
  }
  for (x in 1:2) age_effect[x] ~ normal(0, age_scale);
  for (x in 3:X) age_effect[x] ~ normal(2 * age_effect[x - 1] - age_effect[x - 2], age_scale);
  period_index[1] ~ normal(drift, period_scale);
  for (t in 2:T) period_index[t] ~ normal(period_index[t - 1] + drift, period_scale);
  for (k in 1:K) cohort_effect[k] ~ normal(0, cohort_scale);
  for (e in 1:n_edges) target += -square(u[edge[e, 1]] - u[edge[e, 2]]) / 2;
  for (r in 1:R) v[r] ~ normal(0, 1);
  sum(period_index) ~ normal(0, 0.001 * T);
  sum(cohort_effect) ~ normal(0, 0.001 * K);
  sum(u) ~ normal(0, 0.001 * R);
  drift ~ normal(0, 2);
  age_scale ~ student_t(5, 0, 1);
  period_scale ~ student_t(5, 0, 1);
  cohort_scale ~ student_t(5, 0, 1);
  region_scale ~ student_t(5, 0, 1);
  noise_scale ~ student_t(5, 0, 1);
  spatial_share ~ beta(0.5, 0.5);
}
