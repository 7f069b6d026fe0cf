"""Probabilistic population forecasts for small regions."""
