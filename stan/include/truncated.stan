// Normal values truncated to (0, bound), from standard normal ones through the quantile function.
// This is the exact non-centred form: it has no funnel and needs no normalising constant.
vector truncated_lp(vector raw, real location, real scale, real bound) {
  real below = Phi(-location / scale);
  target += -dot_self(raw) / 2;
  return location + scale * inv_Phi(below + (Phi((bound - location) / scale) - below) * Phi(raw));
}

// x itself between the bounds, which it nears exponentially over a distance of about `bend`.
real bent(real x, real low, real high, real bend) {
  return low + bend * (log1p_exp((x - low) / bend) - log1p_exp((x - high) / bend));
}

// The same with its Jacobian. Unlike a logit, it keeps a value in place when the bounds move.
real bent_lp(real x, real low, real high, real bend) {
  target += log1m_exp((low - high) / bend) - log1p_exp((low - x) / bend) - log1p_exp((x - high) / bend);
  return bent(x, low, high, bend);
}
