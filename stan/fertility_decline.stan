// Phase II of the fertility transition (Alkema et al. 2011): each change in the total fertility
// rate is a double-logistic decrement plus noise whose scale depends on the level.
functions {
  #include include/priors.stan
  #include include/pooling.stan
  #include include/segments.stan
  #include include/truncated.stan

  // Each country's pace, and the likelihood of fall ~ normal(pace * shape, 1). The data fix the
  // product, so the pace is sampled about its estimate given the shape.
  vector pace_lp(vector raw, real location, real scale, vector fall, vector shape,
                 data array[] int edges, data vector held) {
    int C = rows(raw);
    vector[C] score = run_sums(fall .* shape, edges);
    vector[C] information = run_sums(square(shape), edges);
    vector[C] u = ((score + 15) ./ (information + 100) - 0.05) / 0.45;
    vector[C] odds = (u + sqrt(square(u) + 0.02)) ./ (1 - u + sqrt(square(1 - u) + 0.02));
    vector[C] share = odds ./ (1 + odds);
    vector[C] slope = 0.45 * share .* (1 - share);
    vector[C] curvature = information .* square(slope) + held;
    vector[C] pace = 0.05 + 0.45 * inv_logit(pooled_lp(
      raw, rep_vector(location, C), rep_vector(scale, C),
      slope .* (score - information .* (0.05 + 0.45 * share)) + curvature .* log(odds), curvature));
    target += dot_product(pace, score - 0.5 * pace .* information) - dot_self(fall) / 2;
    return pace;
  }

  // The fall of the noise below its peak, uniform on (0, 0.2). The data fix the noise at their own
  // level, `distance` below the peak's. So `raw` is that noise, on a scale that is logarithmic away
  // from its floor, and it bends only where the fall meets a bound.
  real fall_lp(real raw, real peak, real distance) {
    real z = bent_lp(raw, asinh((peak - 0.2 * distance) / 0.04 - 1), asinh(peak / 0.04 - 1), 0.4);
    target += log(cosh(z) / distance);
    return (peak - 0.04 * (1 + sinh(z))) / distance;
  }

  vector noise_lp(vector noise) {
    target += -sum(log(noise));
    return noise;
  }
}
data {
  int<lower=1> C;                       // countries
  int<lower=1> N;                       // changes, country by country
  array[N] int<lower=1, upper=C> country;
  array[C + 1] int<lower=1, upper=N + 1> edges;
  vector[N] level;
  vector[N] change;
  vector[N] years;                      // length of the change; 0 where the curve is switched off
  vector[N] first;                      // 1 for the step that opens a decline
  vector[N] early;                      // 1 before 1975, but for such a step
  vector[C] onset_lower;                // equal to the upper bound where the onset is observed
  vector[C] onset_upper;
  int<lower=0, upper=C> n_unknown;
  array[C] int<lower=1> unknown;        // position among the unknown onsets, or one past them
  real<lower=0> least_peak_noise;
  real<lower=0> narrowest;              // added to the range of each logistic
  vector[4] pace_mean_prior;
  vector[4] end_level_mean_prior;
}
transformed data {
  // A few countries leave the scales their priors' long tails, where a non-centred step would leap
  // across a whole logistic. Their effects are therefore sampled as if a little were known of them.
  vector[C] held = rep_vector(0.1 / C, C);
  vector[C] none = rep_vector(0, C);
  real kappa = 2 * log(9);
  vector[5] precision_rate = [0.36, 0.64, 1, 1, 1]';
  vector[N] later = 1 - first;
  real usual_level = fmin(mean(level), 3);  // below any level of the noise's peak
}
parameters {
  real pace_mean;
  real end_level_mean;
  vector[2] range_mean;                 // log ratios of the first and last range to the middle one
  vector<lower=0>[5] country_scale;
  vector[C] pace_raw;
  vector[C] end_level_raw;
  vector[C] first_raw;
  vector[C] last_raw;
  vector<lower=0, upper=1>[n_unknown] onset_raw;
  real first_step_mean;
  real<lower=0> first_step_scale;
  real<lower=least_peak_noise, upper=0.6> peak_noise;
  real<lower=3.5, upper=6.5> peak_noise_level;
  real<lower=0, upper=0.2> noise_fall_above;
  real noise_fall_below_raw;
  real<lower=0.8, upper=2> early_noise;
}
transformed parameters {
  vector[C] onset = onset_lower + (onset_upper - onset_lower) .* append_row(onset_raw, 0)[unknown];
  vector[C] end_level = 1 + 1.5 * inv_logit(
    end_level_mean + deviations_lp(end_level_raw, country_scale[2], none, held));
  real noise_fall_below = fall_lp(noise_fall_below_raw, peak_noise, peak_noise_level - usual_level);
  vector[C] first_range;
  vector[C] last_range;
  vector[C] pace;
  {
    // A softmax of three normals depends on their two differences alone.
    real shared = square(country_scale[4]);
    real spread = sqrt(square(country_scale[3]) + shared);
    real rest = sqrt(square(country_scale[5]) + shared - square(shared / spread));
    vector[C] log_ratio = range_mean[1] + deviations_lp(first_raw, spread, none, held);
    vector[C] expected = range_mean[2] + shared / square(spread) * (log_ratio - range_mean[1]);
    vector[C] first_ratio = exp(log_ratio);
    vector[C] last_ratio = exp(expected + deviations_lp(last_raw, rest, none, held));
    vector[C] middle_range = (onset - end_level) ./ (1 + first_ratio + last_ratio);
    first_range = narrowest + first_ratio .* middle_range;
    last_range = narrowest + last_ratio .* middle_range;

    vector[C] first_slope = kappa ./ first_range;
    vector[C] last_slope = kappa ./ last_range;
    vector[N] curve = inv_logit((level - end_level[country]) .* last_slope[country] - kappa / 2)
                      - inv_logit((level - onset[country]) .* first_slope[country] + kappa / 2);
    vector[N] above = level - peak_noise_level;
    vector[N] usual = 0.04 + hinge(peak_noise - 0.04 + noise_fall_below * above
                                   - (noise_fall_above + noise_fall_below) * hinge(above));
    vector[N] noise = noise_lp(usual .* (later + (early_noise - 1) * early) + first_step_scale * first);
    pace = pace_lp(pace_raw, pace_mean, country_scale[1], (first_step_mean * first - change) ./ noise,
                   years .* hinge(curve) ./ noise, edges, held);
  }
}
model {
  pace_mean ~ prior(pace_mean_prior);
  end_level_mean ~ prior(end_level_mean_prior);
  range_mean[1] ~ normal(-1.5, sqrt2());  // differences of unit normals about -1, 0.5 and 1.5
  range_mean[2] ~ normal(1 + (range_mean[1] + 1.5) / 2, sqrt(1.5));
  first_step_mean ~ normal(-0.25, 0.4);
  // Gamma(1, rate) on each precision, with its Jacobian.
  target += -sum(precision_rate ./ square(country_scale) + 3 * log(country_scale));
  target += -0.16 / square(first_step_scale) - 3 * log(first_step_scale);
}
