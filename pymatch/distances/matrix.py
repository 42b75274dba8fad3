"""Reads a treated x control matrix of distances."""

from typing import Any

import numpy as np
import pandas as pd

from pymatch._arrays import Floats
from pymatch._work import require_memory
from pymatch.distances.problem import Matrix
from pymatch.errors import InputError
from pymatch.study.study import Study


def read_matrix(given: Any, study: Study, *, treated_down: bool) -> Matrix:
    """Without `treated_down` the result is transposed, for when the controls are focal."""
    treated, control = study.treated, study.control
    shape = (int(treated.sum()), int(control.sum()))
    if np.shape(given) != shape:
        raise InputError(
            f"distance has shape {np.shape(given)}, but there are {shape[0]:,} treated units and "
            f"{shape[1]:,} controls. Give a matrix with a row for each treated unit and a column "
            "for each control, in data order; for one score, use pm.Score."
        )
    position = (np.where(treated, treated.cumsum(), control.cumsum()) - 1).astype(np.int32)
    if hasattr(given, "tocsr"):
        sparse = (given if treated_down else given.T).tocsr(copy=True)
        sparse.sum_duplicates()
        values = np.ascontiguousarray(sparse.data, dtype=np.float64)
        starts, columns = sparse.indptr.astype(np.int64), sparse.indices.astype(np.int32)
        return Matrix(values, _largest(values), position, (0, 0), starts, columns)

    given = labelled_in_order(given, study)
    if getattr(given, "dtype", None) != np.float64 or not given.flags.forc:
        require_memory(
            8 * shape[0] * shape[1],
            f"A {shape[0]:,} x {shape[1]:,} distance matrix",
            'Give a sparse matrix, or a distance such as "mahalanobis", which needs no matrix.',
        )
    try:
        dense = np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.inf)
    except (TypeError, ValueError) as error:
        raise InputError("distance holds values that are not numbers. Correct them.") from error
    dense = np.asarray(dense if dense.flags.forc else dense.copy())
    steps = (shape[1], 1) if dense.flags.c_contiguous else (1, shape[0])
    values = dense.ravel(order="K")
    return Matrix(values, _largest(values), position, steps if treated_down else steps[::-1])


def labelled_in_order(given: Any, study: Study) -> Any:
    if not isinstance(given, pd.DataFrame):
        return given
    labels = study.data.index
    return _aligned(_aligned(given, labels[study.treated]).T, labels[study.control]).T


def _aligned(frame: pd.DataFrame, labels: "pd.Index[Any]") -> pd.DataFrame:
    if frame.index.equals(labels) or isinstance(frame.index, pd.RangeIndex):
        return frame
    if not (labels.is_unique and frame.index.is_unique and labels.isin(frame.index).all()):
        raise InputError(
            "distance is a DataFrame whose labels are not those of the treated and control rows. "
            "Label it by the index of data, or pass .to_numpy() if it is in data order."
        )
    return frame.reindex(labels)


def _largest(values: Floats) -> float:
    if not values.min(initial=0) >= 0:
        raise InputError(
            f"distance has {np.count_nonzero(~(values >= 0)):,} negative or missing entries. "
            "Give distances of 0 or more, with inf for a forbidden pair."
        )
    return float(values.max(initial=0, where=values < np.inf))
