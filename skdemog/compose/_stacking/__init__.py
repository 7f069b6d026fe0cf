"""A weighted mixture of models."""
