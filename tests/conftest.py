import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import shared_file

settings.register_profile(
    "quick",
    max_examples=150,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=5000)
settings.load_profile("quick")


@pytest.fixture
def lalonde():
    return pd.read_csv(shared_file("data/lalonde.csv"))
