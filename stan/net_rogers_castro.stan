// Rogers-Castro rates of inflow and outflow from their difference alone (Ševčíková, Raymer and
// Raftery 2024). Shares do not depend on a curve's scale, so its labour peak has weight one.
functions {
  #include include/priors.stan
  #include include/rogers_castro.stan
}
data {
  int<lower=1> A;
  int<lower=1> N;
  vector[N] node;                   // ages at which the curves are evaluated
  matrix[A, N] node_weight;         // averages them over each age group
  vector[A] net;
  vector[2] flow;                   // total inflow and outflow
  matrix[A, 2] at_risk;             // the population of the wider area, and the region's own
  int<lower=0, upper=1> retirement;
  vector[4] labour_age_prior;
  vector[4] retirement_age_prior;
}
parameters {
  matrix[2, 6] shape_raw;
  matrix[2, 2 * retirement] retirement_raw;
  real<lower=0, upper=1> precision;
}
transformed parameters {
  vector[2] constant_weight = 0.1 * exp(0.7 * shape_raw[:, 1]);
  vector[2] childhood_weight = 0.25 * exp(0.5 * shape_raw[:, 2]);
  vector[2] childhood_descent = 0.09 * exp(0.3 * shape_raw[:, 3]);
  vector[2] labour_descent = 0.09 * exp(0.3 * shape_raw[:, 4]);
  vector[2] labour_ascent = 0.35 * exp(0.3 * shape_raw[:, 5]);
  vector[2] labour_age = 23 + shape_raw[:, 6];
  vector[2 * retirement] retirement_weight;
  vector[2 * retirement] retirement_age;
  if (retirement) {
    retirement_weight = 0.03 * exp(retirement_raw[:, 1]);
    retirement_age = 65 + retirement_raw[:, 2];
  }
}
model {
  matrix[A, 2] movers;
  for (f in 1:2) {
    vector[N] curve = constant_weight[f] / 100
                      + childhood_weight[f] * childhood_descent[f] * exp(-childhood_descent[f] * node)
                      + peak(node, labour_age[f], labour_descent[f], labour_ascent[f]);
    if (retirement) curve += retirement_weight[f] * peak(node, retirement_age[f], 0.25, 0.3);
    vector[A] weighted = (node_weight * curve) .* at_risk[:, f];
    movers[:, f] = flow[f] / sum(weighted) * weighted;
  }
  // No flows follow the curves to within 2%; a closer fit would only make sampling harder.
  vector[A] both = movers[:, 1] + movers[:, 2];
  net ~ normal(movers[:, 1] - movers[:, 2], sqrt((both + 0.01) / precision + square(0.02 * both)));

  to_vector(shape_raw[:, 1:5]) ~ std_normal();
  target += priors_lpdf(labour_age | labour_age_prior);
  if (retirement)
    target += priors_lpdf(retirement_age | retirement_age_prior) - dot_self(retirement_raw[:, 1]) / 2;
}
