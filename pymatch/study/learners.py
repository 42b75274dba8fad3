"""Fits scikit-learn models without touching the user's copy or NumPy's global state."""

from typing import Any

import numpy as np

from pymatch._arrays import Flags, Floats, Rows
from pymatch.errors import InputError


def fitted(model: Any, x: Floats, y: Floats | Flags, seed: int) -> Any:
    """A fitted clone, seeded wherever the user left a `random_state` open."""
    from sklearn.base import clone

    if isinstance(model, type):
        raise InputError(f"{model.__name__} is a class. Give an instance: {model.__name__}().")
    if x.shape[1] == 0:
        raise InputError(
            f"{type(model).__name__} has no covariates to learn from. List some in the formula."
        )
    own = clone(model, safe=False)
    if hasattr(own, "get_params"):
        open_seeds = [
            name
            for name, value in own.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        own.set_params(**dict.fromkeys(open_seeds, seed % 2**32))
    state = np.random.get_state()  # noqa: NPY002 - some estimators draw from it regardless
    try:
        own.fit(x, y.astype(np.int64) if y.dtype == bool else y)
    finally:
        np.random.set_state(state)  # noqa: NPY002
    return own


def assign_folds(group: Flags, folds: int, seed: int) -> Rows:
    """Random folds, each with an even share of both groups."""
    order = np.random.default_rng(seed).permutation(len(group))
    order = order[np.argsort(group[order], kind="stable")]
    fold = np.empty(len(group), np.int32)
    fold[order] = np.arange(len(group)) % folds
    return fold
