// A peak of the Rogers-Castro curve as a density over age that is highest at `mode`.
vector peak(data vector age, real mode, real descent, real ascent) {
  real ratio = descent / ascent;
  vector[rows(age)] z = log(ratio) - ascent * (age - mode);
  return ascent / tgamma(ratio) * exp(ratio * z - exp(z));
}
