"""Inputs on which other matching tools have failed their users, in every design that they fit."""

from functools import partial

import numpy as np
import pytest

import pymatch as pm
from tests.support.invariants import check_match
from tests.support.problems import on_line

WITHOUT_REUSE = [pm.pair_match, pm.nearest_match]
SEARCHING = [*WITHOUT_REUSE, pm.full_match, partial(pm.radius_match, radius=9)]
on_each_path = pytest.mark.parametrize("matrix", [False, True])


def run(design, data, matrix, **options):
    gaps = np.abs(np.subtract.outer(*(data.x[data.z == z].to_numpy() for z in (1, 0))))
    match = design("z ~ 1", data, distance=gaps if matrix else pm.Score("x"), **options)
    check_match(match, gaps)
    return match


@on_each_path
@pytest.mark.parametrize("design", WITHOUT_REUSE)
def test_more_treated_than_controls(design, matrix):
    with pytest.warns(pm.PymatchWarning, match="estimand changed"):
        match = run(design, on_line(range(5), range(3)), matrix)
    assert (len(match.edges), match.estimand) == (3, "ATT")


@on_each_path
@pytest.mark.parametrize("design", WITHOUT_REUSE)
def test_too_few_controls_gives_the_counts(design, matrix):
    with pytest.warns(pm.PymatchWarning, match="need 9 controls, and only 7 are available"):
        run(design, on_line(range(3), range(7)), matrix, ratio=3)
    data = on_line([0, 1], range(6), site=list("ababbbbb"))
    with pytest.warns(
        pm.PymatchWarning, match="in 1 of the exact strata need 2 controls, and only 1"
    ):
        run(design, data, matrix, ratio=2, exact="site")


@on_each_path
@pytest.mark.parametrize("design", WITHOUT_REUSE)
def test_three_sets_of_three(design, matrix):
    rows = run(design, on_line(range(3), range(12)), matrix, ratio=3).matched_data()
    assert rows.groupby(["set", "z"]).size().tolist() == [3, 1] * 3


@on_each_path
@pytest.mark.parametrize("design", SEARCHING)
def test_strata_that_lack_a_group(design, matrix):
    data = on_line([0, 1, 2, 3], [0, 1, 2, 3], site=list("aabdaacd"))
    assert run(design, data, matrix, exact="site").unmatched.to_dict() == dict.fromkeys(
        (2, 6), "no partner in its exact stratum"
    )


@on_each_path
@pytest.mark.parametrize("design", SEARCHING)
def test_the_closest_controls_are_forbidden(design, matrix):
    data = on_line(
        [0], [0.1, 0.2, 0.3, 5], site=list("abaaa"), ward=list("uvuvv"), age=[0, 0, 0, 9, 0]
    )
    options = {"exact": "site", "anti_exact": "ward", "caliper": pm.Caliper(1, on="age")}
    assert list(run(design, data, matrix, **options).edges.control) == [4]


@on_each_path
@pytest.mark.parametrize("design", WITHOUT_REUSE)
def test_ties_do_not_go_to_the_first_rows(design, matrix):
    used = run(design, on_line([0] * 100, [1] * 1000), matrix).edges.control_row
    assert 450 < used.mean() < 750
