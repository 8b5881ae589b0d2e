import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference optima and real market files, which sits beside the checkout."""
    if not SHARED.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is absent, and CI must run the tests that need it")
        pytest.skip("../shared (reference optima and real market files) is absent")
    return SHARED
