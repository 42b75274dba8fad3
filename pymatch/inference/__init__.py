"""Tests, intervals and estimates after matching."""
