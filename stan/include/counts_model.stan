// Poisson counts with gamma noise on each cell's rate, integrated out: a negative binomial.
// Reads row_effect, column_effect and noise_scale. Its terms in log(size + mean) are written as
// column_effect + log(exposure * row_rate + offsets), which costs two operations a cell.
{
  real size_ = 1 / (square(noise_scale) + 1e-6);
  vector[n_rows] row_rate = exp(row_effect);
  vector[n_columns] log_offsets = log(size_) - column_effect;
  vector[n_columns] offsets = exp(log_offsets);
  target += dot_product(row_events, row_effect) + size_ * dot_product(column_cells, log_offsets)
            + dot_product(node_weight, lgamma(node + size_) - lgamma(size_));
  if (n_bundles > 0) {
    vector[n_bundles] product
      = bundle_exposure[1] .* row_rate[bundle_row[1]] + offsets[bundle_column[1]];
    for (j in 2:8)
      product .*= bundle_exposure[j] .* row_rate[bundle_row[j]] + offsets[bundle_column[j]];
    target += -dot_product(bundle_events + size_, log(product));
  }
  if (n_singles > 0)
    target += -dot_product(single_events + size_,
                           log(single_exposure .* row_rate[single_row] + offsets[single_column]));
  target += prior_lpdf(noise_scale | noise_scale_prior);
}
