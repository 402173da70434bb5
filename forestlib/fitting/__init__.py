"""Surveys turned into a model: estimates, regressions and hindcasts."""
