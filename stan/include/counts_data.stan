// Event counts whose log rate is a row effect plus a column effect (skdemog.families._counts).
int<lower=1> n_rows;
int<lower=1> n_columns;
vector[n_rows] row_events;
vector[n_columns] column_events;
// The cells are every pair of a row and a column, or else the pairs listed here.
int<lower=0> n_pairs;
array[n_pairs] int pair_row;
array[n_pairs] int pair_column;
// Cells in bundles with equal counts, which share one logarithm.
int<lower=1> bundle_size;
int<lower=0> n_bundles;
vector[n_bundles] bundle_events;
vector[n_bundles] bundle_exposure;  // the product over the bundle
array[bundle_size] vector[n_bundles] bundle_inverse_exposure;
array[bundle_size, n_bundles] int bundle_cell;
// The remaining cells.
int<lower=0> n_singles;
vector[n_singles] single_events;
vector[n_singles] single_exposure;
array[n_singles] int single_cell;
// A sum of f(count) over the cells with events is the weighted sum of f at these nodes.
int<lower=1> n_nodes;
vector[n_nodes] node;
vector[n_nodes] node_weight;
real<lower=0> noise_resolution;
vector[4] noise_scale_prior;
