// A period index that is a random walk with drift and sums to zero, in the eigenbasis of the walk
// (skdemog.families._walk). A rows of the table (ages, or sexes by ages) respond to it.
int<lower=1> A;
int<lower=2> T;
matrix[T, T - 1] walk_basis;
vector[T - 1] walk_spread;      // prior standard deviation of each mode, per unit of period_scale
vector[T - 1] walk_trend;       // the modes of a straight line of slope one
matrix[T - 1, A] walk_score;
matrix[T - 1, A] walk_information;
matrix[A, T] period_weight;     // each row's share of events by period
vector[4] drift_prior;
vector[4] period_scale_prior;
