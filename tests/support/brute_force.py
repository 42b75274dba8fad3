"""Null distributions by listing every permutation, and solving the match again under each."""

import itertools

import numpy as np


def members(match):
    sets = match.sets.fillna(-1).to_numpy()
    return [np.flatnonzero(sets == k) for k in range(sets.max() + 1)]


def partition(match):
    return {tuple(rows) for rows in members(match)}


def permutations(match):
    z, groups = match.treatment.to_numpy(), members(match)
    choices = [itertools.combinations(rows, z[rows].sum()) for rows in groups]
    for chosen in itertools.product(*choices):
        own = z.copy()
        own[np.concatenate(groups)] = 0
        own[np.concatenate(chosen)] = 1
        yield own


def null_distribution(match, null, rematch=None):
    """Assignments and their probabilities. `rematch` makes the match from an assignment."""
    listed = list(permutations(match))
    if null == "match":
        listed = [z for z in listed if partition(rematch(z)) == partition(match)]
    listed, p = np.array(listed), match.propensity.to_numpy()
    chances = np.ones(len(listed)) if null == "uniform" else np.where(listed, p, 1 - p).prod(axis=1)
    return listed, chances / chances.sum()


def tails(values, chances, observed):
    slack = 1e-9 * np.abs(values).max()
    return chances[values >= observed - slack].sum(), chances[values <= observed + slack].sum()
