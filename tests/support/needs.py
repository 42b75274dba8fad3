"""Things a test may need that a machine may lack. It then skips, or under CI fails."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LALONDE = "treat ~ age + educ + race + married + nodegree + re74 + re75"


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not available")


def shared_file(name):
    path = ROOT.parent / "shared" / name
    require(path.exists(), f"../shared/{name}")
    return path
