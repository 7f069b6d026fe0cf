"""``DirectFertility(dynamics="local")``, the default fertility of release 0.1.0. It is frozen."""
