"""Saved models: the same bits, old files, and the refusal of bad ones."""

import io
import json
import os
import re
import runpy
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import rbfcore
from rbfcore._api.load import restore_model
from rbfcore._api.methods import APPROXIMANTS
from rbfcore._model.archive import read_state, write_state
from rbfcore.kernels import Gaussian, Kernel, Polyharmonic, Wendland

FOLDER = Path(__file__).parents[1] / "saved"
MAKE = runpy.run_path(str(FOLDER / "make.py"))
RECIPES, results = MAKE["RECIPES"], MAKE["results"]
STORED = sorted(path.stem for path in FOLDER.glob("*.rbf"))
DENSE = FOLDER / "dense.rbf"


def test_every_kind_of_model_has_a_stored_file():
    methods = {read_state(FOLDER / f"{name}.rbf")["method"] for name in STORED}
    assert methods == set(APPROXIMANTS) and set(STORED) == set(RECIPES), (
        "add a recipe to tests/saved/make.py, and run it"
    )


@pytest.mark.parametrize("name", STORED)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_stored_files_give_their_values(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    np.testing.assert_allclose(results(rbfcore.load(FOLDER / f"{name}.rbf")), expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("name", STORED)
def test_stored_files_save_again_to_the_same_bytes(name, tmp_path):
    rbfcore.load(FOLDER / f"{name}.rbf").save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (FOLDER / f"{name}.rbf").read_bytes()


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_loading_gives_the_same_bits(name, tmp_path):
    model = RECIPES[name]()
    model.save(tmp_path / "model")
    loaded = rbfcore.load(str(tmp_path / "model"))
    assert results(loaded) == results(model) and str(loaded) == str(model) and loaded.kernel == model.kernel
    np.testing.assert_array_equal(loaded.centers, model.centers)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()


@pytest.mark.parametrize("name", STORED)
def test_a_file_has_the_oldest_version_that_can_hold_it(name):
    wanted = 3 if name in MAKE["NEED_VERSION_3"] else 2 if name in MAKE["NEED_VERSION_2"] else 1
    assert read_state(FOLDER / f"{name}.rbf")["version"] == wanted


def test_a_loaded_model_can_be_refitted(tmp_path):
    model, values = RECIPES["dense_awkward"](), np.arange(20.0)
    model.save(tmp_path / "model")
    assert results(rbfcore.load(tmp_path / "model").refit(values)) == results(model.refit(values))


def test_numpy_opens_the_file():
    with np.load(DENSE, allow_pickle=False) as file:
        assert json.loads(file["model.json"])["version"] == 1
        assert file["surface/expansion/centers"].shape == (20, 2)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match=r"No space.*model"):
        rbfcore.load(DENSE).save(tmp_path / "model")
    assert os.listdir(tmp_path) == ["model"] and (tmp_path / "model").read_text() == "old"


def test_truncated_files_are_refused(tmp_path):
    content = DENSE.read_bytes()
    for length in [*range(0, len(content), 41), len(content) - 1]:
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            rbfcore.load(tmp_path / "cut")


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    content, expected, refused = DENSE.read_bytes(), results(rbfcore.load(DENSE)), 0
    for place in range(0, len(content), 7):
        changed = bytearray(content)
        changed[place] ^= 1 << place % 8
        (tmp_path / "changed").write_bytes(changed)
        try:
            model = rbfcore.load(tmp_path / "changed")
        except ValueError:
            refused += 1
        else:
            assert results(model) == expected
    assert refused > len(content) / 7 / 2


def rewritten(path, member, change):
    with zipfile.ZipFile(DENSE) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return path


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 4', "newer format version 4"),
        ('"version": 1', '"version": "1"', "damaged"),
        ('"dense"', '"future"', "unknown method 'future'"),
        ('"Polyharmonic"', '"Space"', "unknown kernel"),
        ('"power": 3.0', '"power": -3.0', "power must be positive"),
        ('"rbfcore model"', '"other"', "not a saved model"),
        ("values.npy", "absent.npy", "damaged"),
        ('"dimension": 2', '"dimension": 3', "inconsistent"),
    ],
)
def test_faulty_descriptions_are_named(tmp_path, old, new, cause):
    path = rewritten(tmp_path / "model", "model.json", lambda text: text.replace(old.encode(), new.encode()))
    with pytest.raises(ValueError, match=cause):
        rbfcore.load(path)


def test_pickles_false_sizes_and_other_files_are_refused(tmp_path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    for change in (
        lambda _: pickled.getvalue(),
        lambda old: old.replace(b"(20, 1), }" + b" " * 9, b"(20000000000, 1), }"),
    ):
        with pytest.raises(ValueError, match="numbers that it declares"):
            rbfcore.load(rewritten(tmp_path / "model", "surface/values.npy", change))
    with pytest.raises(ValueError, match="not a saved model"):
        rbfcore.load(__file__)


def fields(state):
    """Yield every dict in a state with each of its keys."""
    for key, item in list(state.items()):
        if key != "version":  # a part's own is for the writer, and is not read
            yield state, key
        if isinstance(item, dict) and not re.fullmatch(r"level[2-9]\d*", key):  # two levels stand for all
            yield from fields(item)


def with_entry(array, place, value):
    changed = array.copy()
    changed.flat[place] = value
    return changed


def corruptions(item):
    """Yield wrong versions of a field, each with whether it must be refused."""
    if isinstance(item, np.ndarray):
        yield from [(item[None], True), (item.astype(np.float32), True), ("text", True), (None, False)]
        if item.size:
            for axis in range(item.ndim):
                yield np.delete(item, -1, axis), False
                yield np.concatenate([item, item], axis), False
            yield from [(item[:0], False), (item[::-1], False), (np.zeros_like(item), False)]
        if item.size and item.dtype.kind == "f":
            yield from [
                (with_entry(item, -1, np.nan), True),
                (with_entry(item, 0, 1e300), False),
                (-item, False),
            ]
        elif item.size:
            yield with_entry(item, -1, np.iinfo(item.dtype).max), False
            yield with_entry(item, -1, item.max() + 1), False
            yield with_entry(item, 0, np.array(-1).astype(item.dtype)), True
    elif isinstance(item, Kernel):
        yield from [(Gaussian(), True), (3, True), (Polyharmonic(9), False), (Wendland(1e-3), False)]
        yield Gaussian(0.0), False
    elif isinstance(item, int | float):
        yield from [(wrong, False) for wrong in (item + 1, item - 1, 0, -2, 2**31, 10**400, None)]
        yield from [(float("nan"), True), ("text", True)]
    else:
        yield from [(3, True), ({}, True), ("text", False), (None, False), (np.ones(1), False)]


def use(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the numbers are nonsense; all that matters is that nothing crashes
        results(model), model.centers, model._approximant.details()
        if model.method != "compact":  # whose leave-one-out error is many refits
            str(model)
        results(model.refit(np.ones(min(model._main.rows.given, 1000))))


# A recipe's choices may be open or given, so these changes leave it sound.
REQUESTS = {"kernel": Gaussian(), "degree": 3, "neighbors": 3}


@pytest.mark.parametrize("name", STORED)
def test_no_corrupt_field_reaches_the_compiled_code(name):
    """Each is refused, or leaves a model that is sound, if wrong. A build with bounds checks proves the latter."""
    state = read_state(FOLDER / f"{name}.rbf")
    method = state.pop("method")
    del state["format"], state["version"]
    for part, key in fields(state):
        original = part[key]
        for part[key], must_refuse in corruptions(original):
            try:
                with np.errstate(all="ignore"):
                    model = restore_model(method, state)
            except (ValueError, OverflowError):
                continue
            is_request = "takes_gaps" in part and key in REQUESTS and part[key] == REQUESTS[key]
            assert is_request or not must_refuse, f"{key} = {part[key]!r} was accepted"
            try:
                use(model)
            except ValueError as error:  # a refit may be refused, in the library's own words
                assert "; " in str(error) or "one row for each" in str(error), (
                    f"{key} = {part[key]!r}: {error}"
                )
        part[key] = original


def test_a_guard_must_leave_the_outside_to_the_outer_patch(tmp_path):
    state = read_state(FOLDER / "guarded_patches.rbf")
    state["surface"]["guard"]["owners"][-1] = 0
    write_state(tmp_path / "model", "patches", state)
    with pytest.raises(ValueError, match="not the outer patch"):
        rbfcore.load(tmp_path / "model")


def test_an_index_out_of_range_is_refused_from_a_sound_file(tmp_path):
    state = read_state(FOLDER / "patches.rbf")
    state["surface"]["layout"]["members"][5] = 40
    write_state(tmp_path / "model", "patches", state)
    with pytest.raises(ValueError, match="'members' is out of range"):
        rbfcore.load(tmp_path / "model")
