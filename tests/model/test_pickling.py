"""Pickles: those that released versions made, and the names that new ones may hold."""

import io
import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parents[1] / "saved"
MAKE = runpy.run_path(str(FOLDER / "make.py"))
KINDS, results = MAKE["RECIPES"] | MAKE["OTHERS"], MAKE["results"]
PUBLIC = {"rbfcore.kernels", "rbfcore.compat", "rbfcore.sklearn"}

pytestmark = [
    pytest.mark.filterwarnings("ignore:Trying to unpickle estimator"),  # from another scikit-learn
    pytest.mark.filterwarnings("ignore:the (implicit system|domains) determine"),  # the samples are tiny
]


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_released_pickles_give_their_values(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    np.testing.assert_allclose(results(stored(name)), expected, rtol=1e-8, atol=1e-9)
    assert repr(stored(name))


@pytest.mark.parametrize("name", ["patches", "implicit", "compat"])
def test_a_released_pickle_imports_the_package_by_itself(name):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", code, FOLDER / f"{name}.pickle"], check=True)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_new_pickles_name_one_private_function(name):
    class Watchful(pickle.Unpickler):
        def find_class(self, module, member):
            if module.startswith("rbfcore") and module not in PUBLIC:
                assert (module, member) == ("rbfcore._pickling", "restore")
            return super().find_class(module, member)

    fitted = stored(name)
    assert results(Watchful(io.BytesIO(pickle.dumps(fitted))).load()) == results(fitted)
