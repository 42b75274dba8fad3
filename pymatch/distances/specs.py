"""The objects with which users describe a distance or a caliper."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from pymatch import _checks
from pymatch.errors import InputError
from pymatch.study.table import Column

Widths: TypeAlias = Mapping[str, float] | Sequence[float] | float | None


@dataclass(frozen=True, eq=False)
class Score:
    """Match on the absolute difference in one number: a column name, an array or a Series."""

    values: Column


@dataclass(frozen=True, eq=False)
class Scaled:
    """Match on the covariates, each divided by its width, under the `"max"` or `"euclidean"` norm.

    `widths` is a dict by covariate, one number for all, or a list in the formula's order. A
    covariate without a width gets a fifth of its range.
    """

    widths: Widths = None
    norm: str = "max"

    def __post_init__(self) -> None:
        _checks.choice("norm", self.norm, ("max", "euclidean"))


@dataclass(frozen=True, eq=False)
class Caliper:
    """A limit on the gap between partners. A gap equal to `width` is allowed.

    `on` is a column, `"propensity"`, `"logit"` or `"distance"`; by default it is the score being
    matched, or else the propensity. With `sd` the width is in sample standard deviations. With a
    `penalty` the limit is soft: each unit of excess adds that much to the distance.
    """

    width: float
    on: "Column | None" = None
    sd: bool = False
    penalty: float | None = None

    def __post_init__(self) -> None:
        _checks.number("The caliper's width", self.width, least=0, finite=False)
        _checks.flag("sd", self.sd)
        if self.penalty is not None:
            _checks.number("The caliper's penalty", self.penalty, above=0)


Calipers: TypeAlias = float | Caliper | Sequence[float | Caliper] | None


def read_calipers(caliper: Any) -> list[Caliper]:
    if caliper is None:
        return []
    calipers = []
    for item in caliper if isinstance(caliper, list | tuple) else [caliper]:
        if isinstance(item, Caliper):
            calipers.append(item)
        elif isinstance(item, numbers.Real) and not isinstance(item, bool) and float(item) > 0:
            calipers.append(Caliper(float(item), sd=True))
        else:
            negative = isinstance(item, numbers.Real) and float(item) < 0
            raise InputError(
                f"caliper={item} is {'negative' if negative else 'not a width'}. Give a width "
                "above 0, in standard deviations of the score, or a pm.Caliper."
            )
    return calipers
