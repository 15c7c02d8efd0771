import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Each test works in a folder of its own, outside the checkout."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def data():
    folder = os.environ.get("ROADBLOCK_TEST_DATA")
    if not folder:
        pytest.skip("ROADBLOCK_TEST_DATA does not name the folder of public data")
    return Path(folder)
