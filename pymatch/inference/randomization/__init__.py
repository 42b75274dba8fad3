"""Tests of a sharp null hypothesis against a distribution of assignments."""
