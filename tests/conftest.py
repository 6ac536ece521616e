import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("MSE_REFERENCE_DATA")
    if not folder:
        pytest.skip("MSE_REFERENCE_DATA does not name the folder of other people's data")
    return Path(folder).resolve()
