"""Surveys turned into a model: estimates, regressions and their validation."""
