import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's calculations, which the project does not ship."""
    folder = os.environ.get("MCSMRFF_DATA")
    if not folder:
        pytest.skip("MCSMRFF_DATA is not set")
    return Path(folder)


@pytest.fixture
def brief_trials(monkeypatch):
    """For tests of the loop itself, a third of the MD with which `refine` tries each state."""
    monkeypatch.setattr("mcsmrff.refinement.exploration.TRIAL_TIME", (2.0, 8.0))
