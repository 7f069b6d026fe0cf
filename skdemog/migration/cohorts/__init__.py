"""Migration as the cohorts show it: totals and age patterns, each followed by a Kalman filter."""
