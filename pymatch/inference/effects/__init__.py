"""Matching estimators of an average effect, and their variances."""
