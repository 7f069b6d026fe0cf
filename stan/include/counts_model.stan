// Poisson counts with gamma noise on each cell's rate, integrated out: a negative binomial.
// Reads row_effect, column_effect and noise_scale. Only (count + size) * log(1 + mean / size) is
// computed cell by cell, with 1 + mean / size written as exposure * (1 / exposure + ratio).
{
  real size_ = 1 / (square(noise_scale) + 1e-6);
  vector[n_columns] column_log_ratio = column_effect - log(size_);
  vector[n_pairs > 0 ? n_pairs : n_rows * n_columns] ratio;
  if (n_pairs > 0) ratio = exp(row_effect)[pair_row] .* exp(column_log_ratio)[pair_column];
  else ratio = to_vector(exp(row_effect) * exp(column_log_ratio)');
  target += dot_product(row_events, row_effect) + dot_product(column_events, column_log_ratio)
            + dot_product(node_weight, lgamma(node + size_) - lgamma(size_));
  if (n_bundles > 0) {
    vector[n_bundles] product = bundle_exposure;
    for (j in 1:bundle_size) product .*= bundle_inverse_exposure[j] + ratio[bundle_cell[j]];
    target += -dot_product(bundle_events + size_, log(product));
  }
  if (n_singles > 0)
    target += -dot_product(single_events + size_, log(1 + single_exposure .* ratio[single_cell]));
  target += prior_lpdf(noise_scale | noise_scale_prior);
}
