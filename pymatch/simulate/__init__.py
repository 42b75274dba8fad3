"""Simulated studies, and a runner that measures how an analysis behaves on them."""

from pymatch.simulate.demo import demo_study

__all__ = ["demo_study"]
