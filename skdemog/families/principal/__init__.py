"""Principal components of rates by age, forecast as time series."""
