import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("IRL_DATA_DIR")
    if not folder:
        pytest.skip("set IRL_DATA_DIR to the folder of real data sets")
    return Path(folder)
