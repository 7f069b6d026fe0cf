"""The cohort correction, which replays the projection from past stocks.

It belongs to the default of release 0.1.0, and serves models of migration that do not learn from
the cohorts themselves. It is frozen, because saved forecasters depend on its constants.
"""
