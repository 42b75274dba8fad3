"""Bounds on inference under hidden confounding."""
