// Event counts whose log rate is a row effect plus a column effect (skdemog.base._counts).
int<lower=1> n_rows;
int<lower=1> n_columns;
vector[n_rows] row_events;
vector[n_columns] column_cells;
// Cells in bundles of eight with equal counts, which share one logarithm.
int<lower=0> n_bundles;
vector[n_bundles] bundle_events;
array[8] vector[n_bundles] bundle_exposure;
array[8, n_bundles] int bundle_row;
array[8, n_bundles] int bundle_column;
// The remaining cells.
int<lower=0> n_singles;
vector[n_singles] single_events;
vector[n_singles] single_exposure;
array[n_singles] int single_row;
array[n_singles] int single_column;
// A sum of f(count) over the cells with events is the weighted sum of f at these nodes.
int<lower=1> n_nodes;
vector[n_nodes] node;
vector[n_nodes] node_weight;
real<lower=0> noise_resolution;
vector[4] noise_scale_prior;
