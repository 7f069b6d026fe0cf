"""The jump model of mortality shocks, and its sampler."""
