import os

import pytest
from hypothesis import HealthCheck, settings

import trialcurve
from trialcurve.cli import collect_less_garbage

# Tests run side by side, where each one's spare threads would only spin. numpy reads it on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

collect_less_garbage()

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")


@pytest.fixture
def short_checks(monkeypatch):
    """For a test that needs a design to be checked, but not precisely."""
    monkeypatch.setattr("trialcurve.sizing.check.CHECK_TRIALS", 500)


@pytest.fixture
def delayed():
    return trialcurve.example_study("delayed_effect")
