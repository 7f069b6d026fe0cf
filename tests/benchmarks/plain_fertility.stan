// The direct fertility model of Goes and Engelhardt (2026), equation by equation: centred, with
// scalar loops and its constraints. It is the baseline of efficiency.py.
data {
  int X;
  int T;
  int R;
  array[R, X, T] int events;
  array[R, X, T] real exposure;
}
parameters {
  vector[X] age_effect;
  vector[X] beta;
  vector<lower=0>[T - 1] kappa;
  matrix[X, R - 1] region_effect;  // the last region is the reference
  array[R, X, T] real epsilon;
  real drift;
  real<lower=0> age_scale;
  real<lower=0> period_scale;
  real<lower=0> noise_scale;
}
transformed parameters {
  vector[X] period_response = beta / sqrt(dot_self(beta));
  vector[T] period_index = append_row(0, kappa);
}
model {
  for (r in 1:R) for (x in 1:X) for (t in 1:T) {
    epsilon[r, x, t] ~ normal(0, noise_scale);
    events[r, x, t] ~ poisson_log(log(exposure[r, x, t]) + age_effect[x]
                                  + period_response[x] * period_index[t]
                                  + (r == R ? 0 : region_effect[x, r]) + epsilon[r, x, t]);
  }
  for (x in 1:X) {
    age_effect[x] ~ normal(0, age_scale);
    beta[x] ~ normal(0, 5);
    for (r in 1:R - 1) region_effect[x, r] ~ normal(0, sqrt(10));
  }
  period_index[1] ~ normal(drift, period_scale);
  for (t in 2:T) period_index[t] ~ normal(period_index[t - 1] + drift, period_scale);
  drift ~ normal(0, 2);
  age_scale ~ student_t(5, 0, 1);
  period_scale ~ student_t(5, 0, 1);
  noise_scale ~ student_t(5, 0, 1);
}
