// Gains in female life expectancy (Raftery et al. 2013): a double-logistic function of its level,
// with six parameters for each country. Gains are in years per five years.
functions {
  #include include/priors.stan
  #include include/segments.stan
  #include include/truncated.stan

  // A normal truncated to (0, bound), further confined to (low, high) by the limits on a sum.
  vector confined_lp(vector raw, real location, real scale, real bound, vector low, vector high) {
    vector[rows(raw)] below = Phi((low - location) / scale);
    vector[rows(raw)] mass = Phi((high - location) / scale) - below;
    target += sum(log(mass)) - dot_self(raw) / 2
              - rows(raw) * log(Phi((bound - location) / scale) - Phi(-location / scale));
    return location + scale * inv_Phi(below + mass .* Phi(raw));
  }

  // Each country's peak gain, a normal truncated to (0, 10), and the likelihood of
  // gain ~ normal(peak * shape, 1). Given the shape its posterior is a truncated normal as well,
  // so `raw` is its exact quantile and the rest of the model sees it integrated out.
  vector peak_lp(vector raw, real location, real scale, vector gain, vector shape,
                 data array[] int edges) {
    vector[rows(raw)] spread = inv_sqrt(run_sums(square(shape), edges) + inv_square(scale));
    vector[rows(raw)] z = spread .* (run_sums(gain .* shape, edges) + location / square(scale));
    vector[rows(raw)] above = Phi(z - 10 ./ spread);
    vector[rows(raw)] mass = Phi(z) - above;
    target += sum(log(mass .* spread)) + (dot_self(z) - dot_self(gain) - dot_self(raw)) / 2
              - rows(raw) * (square(location / scale) / 2 + log(scale)
                             + log(Phi((10 - location) / scale) - Phi(-location / scale)));
    return spread .* (z - inv_Phi(above + mass .* Phi(raw)));
  }
}
data {
  int<lower=1> C;                       // countries
  int<lower=1> N;                       // changes, country by country
  array[N] int<lower=1, upper=C> country;
  array[C + 1] int<lower=1, upper=N + 1> edges;
  vector[N] level;
  vector[N] gain;
  vector[N] weight;                     // inverse of the noise's relative scale
  real<lower=0> narrowest;              // the least width of a logistic, in years
  real<lower=0> share;                  // length of a change over five years
  vector[4] peak_gain_mean_prior;
  vector[4] final_gain_mean_prior;
}
transformed data {
  real kappa = 2 * log(9);
  vector[6] precision_rate = square([19.1568, 22.4103, 14.8666, 21.5181, 2.7678, 0.2650]');
  vector[N] pace = gain / share;
  vector[C] zero = rep_vector(0, C);
}
parameters {
  real<lower=30, upper=86> total_raw;
  vector[3] share_raw;
  real<lower=0, upper=10> peak_gain_mean;
  real<lower=0, upper=0.653> final_gain_mean;
  vector<lower=0>[6] country_scale;
  matrix[C, 6] country_raw;
  real<lower=0.2, upper=10> noise_scale;
}
transformed parameters {
  vector[4] range_mean = total_raw * softmax(append_row(share_raw, 0));
  matrix[C, 4] ranges;
  {
    vector[C] third = truncated_lp(country_raw[:, 3], range_mean[3], country_scale[3], 50);
    vector[C] first = confined_lp(country_raw[:, 1], range_mean[1], country_scale[1], 100,
                                  zero, 86 - third);
    vector[C] fourth = confined_lp(country_raw[:, 4], range_mean[4], country_scale[4], 100,
                                   zero, 86 - third - first);
    vector[C] taken = first + third + fourth;
    ranges[:, 1] = first;
    ranges[:, 2] = confined_lp(country_raw[:, 2], range_mean[2], country_scale[2], 100,
                               hinge(30 - taken), 86 - taken);
    ranges[:, 3] = third;
    ranges[:, 4] = fourth;
  }
  vector[C] final_gain = truncated_lp(country_raw[:, 6], final_gain_mean, country_scale[6], 0.653);
  vector[C] peak_gain;
  {
    vector[C] rise_middle = ranges[:, 1] + ranges[:, 2] / 2;
    vector[C] fall_middle = rise_middle + ranges[:, 2] / 2 + ranges[:, 3] + ranges[:, 4] / 2;
    vector[C] rise_slope = kappa ./ (narrowest + hinge(ranges[:, 2] - narrowest));
    vector[C] fall_slope = kappa ./ (narrowest + hinge(ranges[:, 4] - narrowest));
    vector[N] rise = inv_logit((level - rise_middle[country]) .* rise_slope[country]);
    vector[N] fall = inv_logit((level - fall_middle[country]) .* fall_slope[country]);
    vector[N] precision = weight * (share / noise_scale);
    peak_gain = peak_lp(country_raw[:, 5], peak_gain_mean, country_scale[5],
                        (pace - final_gain[country] .* fall) .* precision,
                        (rise - fall) .* precision, edges);
  }
}
model {
  range_mean ~ normal([13.2183, 40.9121, 9.4620, 22.1044]', [12.2311, 7.8385, 13.7835, 5.6280]');
  target += sum(log(range_mean)) - log(total_raw);  // Jacobian of total and shares
  peak_gain_mean ~ prior(peak_gain_mean_prior);
  final_gain_mean ~ prior(final_gain_mean_prior);
  // Gamma(2, rate) on each precision, with its Jacobian.
  target += -sum(precision_rate ./ square(country_scale) + 5 * log(country_scale));
  target += -N * log(noise_scale);
}
