// The modes of a random walk with drift, to which the rows of a table respond by `response`.
vector walk_lp(vector raw, real drift, real scale, vector response, data vector trend,
               data vector spread, data matrix score, data matrix information) {
  return pooled_lp(raw, drift * trend, scale * spread, score * response,
                   information * square(response));
}
