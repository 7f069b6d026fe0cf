"""Smooth rates by year, region and age: the default models of mortality and fertility."""
