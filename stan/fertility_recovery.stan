// Phase III of the fertility transition (Raftery, Alkema and Gerland 2014): an AR(1) about each
// country's own long-run level. Countries that have not reached it are drawn from the hierarchy.
// Little persistence fixes the levels tightly and much leaves them free, which is a funnel. So they
// are sampled about their posterior given the persistence; the target stays exact.
functions {
  #include include/priors.stan
  #include include/segments.stan
  #include include/truncated.stan

  // The mean of the levels, within its bounds, from what the data say of it.
  real mean_lp(real raw, real score, real information, data vector prior, data vector bounds) {
    real location = prior[1] == 1 ? prior[2] : prior[1] == 2 ? prior[3] : mean(bounds);
    real width = prior[1] == 1 ? prior[3] : prior[1] == 2 ? prior[4] : (bounds[2] - bounds[1]) / 3;
    real spread = inv_sqrt(information + inv_square(width));
    real centre = square(spread) * (score + location / square(width));
    target += log(spread);
    return bent_lp(bent(centre, bounds[1], bounds[2], spread / 2) + spread * raw,
                   bounds[1], bounds[2], spread / 2);
  }

  // Levels that are normal(location, scale) within (0, 10), with a likelihood of
  // exp(score * level - information * level^2 / 2). `raw` is each one's exact posterior quantile.
  vector levels_lp(vector raw, real location, real scale, vector score, vector information) {
    vector[rows(raw)] spread = scale * inv_sqrt(1 + square(scale) * information);
    vector[rows(raw)] surprise = spread .* (score - location * information);
    vector[rows(raw)] z = location ./ spread + surprise;
    vector[rows(raw)] mass = Phi(z) - Phi(z - 10 ./ spread);
    target += sum(log(mass .* spread) + location * (score - location * information / 2))
              + (dot_self(surprise) - dot_self(raw)) / 2
              - rows(raw) * log(scale * (Phi((10 - location) / scale) - Phi(-location / scale)));
    return spread .* (z + inv_Phi(Phi(-z) + mass .* Phi(raw)));
  }
}
data {
  int<lower=1> C;
  int<lower=1> N;
  array[N] int<lower=1, upper=C> country;
  array[C + 1] int<lower=1, upper=N + 1> edges;
  vector[N] before;
  vector[N] after;
  vector[4] long_run_mean_prior;
  vector[2] long_run_mean_bounds;
}
transformed data {
  vector[C] count = run_sums(rep_vector(1, N), edges);
  vector[C] sum_before = run_sums(before, edges);
  vector[C] sum_after = run_sums(after, edges);
}
parameters {
  real long_run_mean_raw;
  real<lower=0, upper=0.318> long_run_scale;
  real<lower=0, upper=1> persistence_mean;
  real<lower=0, upper=0.289> persistence_scale;
  real<lower=0.01, upper=0.5> recovery_noise;
  vector[C] long_run_raw;
  vector[C] persistence_raw;
}
transformed parameters {
  vector[C] persistence = truncated_lp(persistence_raw, persistence_mean, persistence_scale, 1);
  real long_run_mean;
  vector[C] long_run;
  {
    vector[C] pull = (1 - persistence) / square(recovery_noise);
    vector[C] score = pull .* (sum_after - persistence .* sum_before);
    vector[C] information = pull .* (1 - persistence) .* count;
    vector[C] weight = inv(1 + square(long_run_scale) * information);
    long_run_mean = mean_lp(long_run_mean_raw, dot_product(weight, score),
                            dot_product(weight, information), long_run_mean_prior,
                            long_run_mean_bounds);
    long_run = levels_lp(long_run_raw, long_run_mean, long_run_scale, score, information);
  }
}
model {
  long_run_mean ~ prior(long_run_mean_prior);
  // With the terms in levels_lp, this is after ~ normal(level + persistence * (before - level), noise).
  target += normal_lpdf(after | persistence[country] .* before, recovery_noise);
}
