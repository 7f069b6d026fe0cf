// Normal values truncated to (0, bound), from standard normal ones through the quantile function.
// This is the exact non-centred form: it has no funnel and needs no normalising constant.
vector truncated_lp(vector raw, real location, real scale, real bound) {
  real below = Phi(-location / scale);
  target += -dot_self(raw) / 2;
  return location + scale * inv_Phi(below + (Phi((bound - location) / scale) - below) * Phi(raw));
}
