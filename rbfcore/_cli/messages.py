"""What goes to standard error, and the library's messages in the command's terms."""

import contextlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rbfcore._io.reading.table import InputTable
from rbfcore._io.spelling import plural
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.warning import RBFWarning

# Says where some rows of an array came from.
Locator = Callable[[list[int]], str]

_KEYWORD = re.compile(
    r"\b(method|kernel|smoothing|nan_policy|neighbors|rescale|geographic|anisotropy|transform|outliers)="
    r"(?:True|'(\w+)'|(\d+|False))(?: to fit$)?"
)
_LIMITS = re.compile(r"\blimits=\(([^,()]+), ([^,()]+)\)")
_ROWS = re.compile(r"\brows? (\d+(?:, \d+)*)")
_SUBJECT = re.compile(r"target|point|site")


def report(kind: str, message: str) -> None:
    """Print a warning or an error as one line."""
    print(f"rbfcore: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def narrator(quiet: bool) -> Callable[[str], None]:
    """Return the function that tells of progress and choices."""
    return lambda text: None if quiet else print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def warnings_as_lines(reword: Callable[[str], str] = str) -> Iterator[None]:
    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        report("warning", reword(str(message)))

    with warnings.catch_warnings():
        warnings.simplefilter("always", RBFWarning)
        warnings.showwarning = show
        yield


def in_file(table: InputTable, lines: Indices) -> Locator:
    source, noun = table.source, table.row_noun  # and not the table, which holds the whole file
    return lambda rows: f"{source}, {plural(noun, len(rows))} {', '.join(str(lines[row]) for row in rows)}"


def at_points(points: Floats) -> Locator:
    return lambda rows: "at " + ", ".join(f"[{', '.join(f'{x:.10g}' for x in points[r])}]" for r in rows[:2])


def among(locate: Locator, is_kept: Mask) -> Locator:
    return lambda rows: locate(np.flatnonzero(is_kept)[rows].tolist())


def reworded(message: str, data: Locator, targets: Locator | None = None) -> str:
    """Return a text of the library's with options for keywords, and lines for rows."""

    def locate(found: re.Match[str]) -> str:
        is_target = _SUBJECT.findall(found.string[: found.start()])[-1:] == ["target"]
        try:
            return (targets if is_target and targets else data)([int(row) for row in found[1].split(", ")])
        except IndexError:  # part of a column's name
            return found[0]

    def option(found: re.Match[str]) -> str:
        return f"--{found[1].replace('_', '-')} {found[2] or (found[3] or '').lower()}".strip()

    message = _LIMITS.sub(lambda found: f"--limits {found[1]} {found[2]}".lower(), message)
    return _ROWS.sub(locate, _KEYWORD.sub(option, message.replace("mask them", "name them with --missing")))


@contextlib.contextmanager
def in_command_terms(data: Locator, targets: Locator | None = None, heading: str = "") -> Iterator[None]:
    """Reword the library's warnings and errors, and put a `heading` before each."""
    try:
        with warnings_as_lines(lambda message: heading + reworded(message, data, targets)):
            yield
    except ValueError as error:
        raise ValueError(heading + reworded(str(error), data, targets)) from None
