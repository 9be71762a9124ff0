"""The quick part of the scoreboard: no family of cases may get clearly worse than its baseline."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scoreboard import board
from scoreboard.cases import all_cases
from scoreboard.scores import MODES, Summary

STORED, PEERS = board.read_baseline()
RUNNER = Path(board.__file__).parents[1] / "accuracy.py"


def losses(family, mode, **changes):
    keys = board.quick_part(family, mode, STORED)
    scores = [board.run(board.Job(key, mode, PEERS[key], changes=tuple(changes.items())))[0] for key in keys]
    return Summary.of(scores).losses(Summary.of([STORED[key, mode] for key in keys]))


@pytest.mark.parametrize(("family", "mode"), board.summaries(STORED))
def test_a_family_is_no_worse(family, mode):
    assert losses(family, mode) == []


def test_a_harmful_constant_is_noticed():
    assert "coverage" in losses("fields", "default", STD_FACTOR=0.5)


def test_the_baseline_has_every_case():
    assert set(STORED) == {(key, mode) for key in all_cases() for mode in MODES}


def test_a_folder_of_cases_is_scored_and_a_constant_is_shifted(tmp_path):
    x = np.arange(21.0)
    np.savez(
        tmp_path / "line.npz", points=x[:, None], values=np.r_[x[:-1], 23], fold=np.where(x == 20, 0, -1)
    )
    (tmp_path / "peers.json").write_text(json.dumps({"line": {"rmse": {"poor": 9, "good": 6}}}))
    words = [tmp_path.name, "--folder", tmp_path, "--mode", "default", "--shift", "STD_FACTOR"]
    said = subprocess.run([sys.executable, RUNNER, *words], capture_output=True, text=True, check=True).stdout
    assert float(said.splitlines()[2].split()[2]) == pytest.approx(3 / 6)
    assert "STD_FACTOR = " in said
