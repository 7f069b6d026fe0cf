// The drift, as its approximate posterior mean given the walk's scale plus `raw` standard
// deviations. A smooth walk fixes its drift tightly and a rough one loosely, which is a funnel.
// `unit` is a large drift; a normal or Student prior counts too. The target stays exact.
real drift_lp(real raw, real scale, real unit, vector response, data vector prior, data vector trend,
              data vector spread, data matrix score, data matrix information) {
  vector[rows(trend)] known = information * square(response);
  vector[rows(trend)] weight = trend ./ (1 + square(scale * spread) .* known);
  real precision = dot_product(weight, trend .* known) + inv_square(unit);
  real pull = dot_product(weight, score * response);
  if (prior[1] == 1 || prior[1] == 2) {
    real location = prior[1] == 1 ? prior[2] : prior[3];
    real width = prior[1] == 1 ? prior[3] : prior[4];
    precision += inv_square(width);
    pull += location / square(width);
  }
  target += -log(precision) / 2;
  return pull / precision + raw / sqrt(precision);
}

// The modes of a random walk with drift, to which the rows of a table respond by `response`.
vector walk_lp(vector raw, real drift, real scale, vector response, data vector trend,
               data vector spread, data matrix score, data matrix information) {
  return pooled_lp(raw, drift * trend, scale * spread, score * response,
                   information * square(response));
}
