// Effects with the prior normal(location, scale), written as their approximate conditional
// posterior mean plus `raw` conditional standard deviations. The data's log likelihood is taken
// to be about score * x - information * x^2 / 2. This is the non-centred form where the data say
// little and the centred form where they say much. It changes the geometry only: the target is
// exact whatever `score` and `information` are.
vector pooled_lp(vector raw, vector location, vector scale, vector score, vector information) {
  vector[rows(raw)] shrink = inv_sqrt(1 + square(scale) .* information);
  vector[rows(raw)] z = shrink .* (raw + shrink .* scale .* (score - information .* location));
  target += sum(log(shrink)) - dot_self(z) / 2;
  return location + scale .* z;
}

// pooled_lp for effects with the prior normal(0, scale).
vector deviations_lp(vector raw, real scale, vector score, vector information) {
  vector[rows(raw)] shrink = inv_sqrt(1 + square(scale) * information);
  vector[rows(raw)] z = shrink .* (raw + scale * (shrink .* score));
  target += sum(log(shrink)) - dot_self(z) / 2;
  return scale * z;
}

// A positive value that is linear in `raw` above `resolution`. On a log scale, a value that the
// data bound from above but not from below meets a wall that makes trajectories diverge.
vector positive_lp(vector raw, real resolution) {
  vector[rows(raw)] smooth = log1p_exp(raw);
  target += sum(raw - smooth);
  return resolution * smooth;
}

// As positive_lp, but logarithmic again far above `resolution`. That suits the standard deviation
// of a few effects, whose posterior has a long upper tail.
vector scale_lp(vector raw, real resolution) {
  vector[rows(raw)] smooth = log1p_exp(raw);
  target += sum(raw - smooth + log(cosh(smooth / 2)));
  return 2 * resolution * sinh(smooth / 2);
}
