import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def third_party():
    """The folder of records that others made, which is not part of the project."""
    folder = os.environ.get("SHM_UPDATE_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party records: set SHM_UPDATE_TEST_DATA to their folder")
    return Path(folder)
