"""Running many cases, with some constants changed if need be, and the stored baseline."""

import contextlib
import functools
import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from rbfcore._util import tuning

from .cases import all_cases
from .scores import MODES, Score, Summary, peer_error, score

BASELINE = Path(__file__).with_name("baseline.json")
CONSTANTS = [name for name in vars(tuning) if name.isupper()]
Scores = dict[tuple[str, str], Score]  # by the case's key and the mode


class Job(NamedTuple):
    key: str
    mode: str
    peer: float | None = None  # its error, if that is known
    seed: int = 0
    folders: tuple[Path, ...] = ()
    changes: tuple[tuple[str, Any], ...] = ()  # to the constants


@contextlib.contextmanager
def _watching(changes: dict[str, Any]) -> Iterator[set[str]]:
    """Change some constants for a while, and collect the names of those that are read."""
    read: set[str] = set()

    class Watched(ModuleType):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return changes[name] if name in changes else super().__getattribute__(name)

    tuning.__class__ = Watched
    try:
        yield read
    finally:
        tuning.__class__ = ModuleType


_cases = functools.cache(all_cases)


def run(job: Job) -> tuple[Score, float, set[str]]:
    """Return the score, the peer's error, and the constants that the fit read."""
    case = _cases(job.folders)[job.key]
    with threadpool_limits(1):
        splits = case.splits(job.seed)
        peer = job.peer or peer_error(case.peer, splits)
        with _watching(dict(job.changes)) as read:
            return score(case, splits, job.mode, peer), peer, read


def quick_part(family: str, mode: str, stored: Scores) -> list[str]:
    """Return the keys of a family's quickest cases, which take about a second in all. The tests run them."""
    own = sorted(
        (each.seconds, key) for (key, its), each in stored.items() if its == mode and key.startswith(family)
    )
    totals = itertools.accumulate(seconds for seconds, _ in own)
    return [key for total, (seconds, key) in zip(totals, own, strict=True) if total - seconds < 1]


def summaries(scores: Scores) -> dict[tuple[str, str], Summary]:
    """Return a summary for each family and mode."""
    families = defaultdict(list)
    for (key, mode), found in scores.items():
        families[key.partition("/")[0], mode].append(found)
    return {name: Summary.of(some) for name, some in families.items()}


def read_baseline(path: Path = BASELINE) -> tuple[Scores, dict[str, float]]:
    """Return the stored scores, and the peers' errors."""
    stored = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    scores = {(key, mode): Score(*row[mode]) for key, row in stored.items() for mode in MODES if mode in row}
    return scores, {key: row["peer"] for key, row in stored.items()}


def write_baseline(scores: Scores, peers: dict[str, float], path: Path = BASELINE) -> None:
    """Store one line for each case, so that a change shows in a diff."""

    def short(item: Any) -> Any:
        if isinstance(item, str):
            return item[:24]
        return float(f"{item:.3g}") if isinstance(item, float) else item

    rows: dict[str, dict[str, Any]] = {key: {"peer": float(f"{peers[key]:.6g}")} for key, _ in scores}
    for (key, mode), found in scores.items():
        rows[key][mode] = [short(item) for item in found]
    lines = [f"{json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def variants(value: Any, factors: tuple[float, ...]) -> Iterator[Any]:
    """Yield a constant with each of its numbers in turn multiplied by each factor."""
    if isinstance(value, tuple):
        for place, item in enumerate(value):
            yield from ((*value[:place], new, *value[place + 1 :]) for new in variants(item, factors))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from (value | {key: new} for new in variants(item, factors))
    elif value:
        yield from (type(value)(value * factor) for factor in factors)
