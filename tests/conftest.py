import importlib.util
from pathlib import Path

import pytest

HOLDOUT = Path(__file__).resolve().parents[2] / "shared" / "holdout.py"


@pytest.fixture(scope="session")
def holdout():
    """The real surveys and their splits, which are kept beside the repository rather than in it."""
    if not HOLDOUT.exists():
        pytest.skip("the real survey data are not beside this checkout")
    spec = importlib.util.spec_from_file_location("holdout", HOLDOUT)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
