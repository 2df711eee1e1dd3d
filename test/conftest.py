from pathlib import Path

import pytest
from hypothesis import settings

# No deadline: an example may include a kernel's compilation.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which may not be redistributed with the project."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real recordings are not at ../shared/data")
    return REAL_DATA
