// The log density, up to a constant, of a prior passed as data: [family, a, b, c].
// The families are numbered as in skdemog.priors.
real priors_lpdf(vector x, data vector p) {
  if (p[1] == 1) return normal_lpdf(x | p[2], p[3]);
  else if (p[1] == 2) return student_t_lpdf(x | p[2], p[3], p[4]);
  else if (p[1] == 3) return beta_lpdf(x | p[2], p[3]);
  else if (p[1] == 4) return gamma_lpdf(x | p[2], p[3]);
  else if (p[1] == 5) return lognormal_lpdf(x | p[2], p[3]);
  else return 0;  // uniform: its bounds are on the declaration
}

real prior_lpdf(real x, data vector p) {
  return priors_lpdf([x]' | p);
}
