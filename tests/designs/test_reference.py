"""Totals from optmatch 0.10.8."""

import json

import pandas as pd
import pytest

import pymatch as pm
from tests.support.invariants import check_match
from tests.support.needs import shared_file


def test_every_reference_total():
    references = json.loads(shared_file("optmatch_reference.json").read_text())
    assert len(references) >= 24
    for reference in references:
        data = pd.read_csv(shared_file(f"data/{reference['data']}"))
        match = getattr(pm, reference["design"])(reference["formula"], data, **reference["options"])
        check_match(match)
        assert (match.weights > 0).sum() == reference["matched_units"], reference
        assert match.total_distance == pytest.approx(reference["total_distance"], abs=1e-6), (
            reference
        )
