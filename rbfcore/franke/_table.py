"""What an experiment is given, and the table that it returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from rbfcore._util.extras import new_figure

Case = TypeVar("Case")

SIZES = ("small", "full")
SHAPES = ("paper", "loocv", "auto")


@dataclass(frozen=True)
class Settings:
    """How to run an experiment; see `run`."""

    size: str = "small"
    shape: str = "paper"
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, value, valid in (("size", self.size, SIZES), ("shape", self.shape, SHAPES)):
            if value not in valid:
                raise ValueError(f"{name} must be one of {', '.join(valid)}, not {value!r}")

    def pick(self, small: Case, full: Case) -> Case:
        """Return the one that suits the size. Small cases take a second or two in all."""
        return full if self.size == "full" else small


@dataclass(frozen=True)
class Table:
    """The result of an experiment. Print it, or index it by a column's name.

    Attributes
    ----------
    title : str
    columns : sequence of str
    rows : sequence of tuples
        None stands where there is no figure.
    note : str
    curves : sequence of str
        For a sweep, the columns that `plot` draws against the first.
    log_x : bool
        Whether the first column is drawn on a log scale.

    Examples
    --------
    >>> table = Table("Errors", ["points", "error"], [(100, 0.0123), (10000, 4.5e-6)])
    >>> print(table)
    Errors
    points     error
       100    0.0123
    10,000  4.50e-06
    >>> table["points"]
    [100, 10000]
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    curves: Sequence[str] = ()
    log_x: bool = False

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise KeyError(f"no column {column!r}; the columns are {', '.join(self.columns)}")
        return [row[self.columns.index(column)] for row in self.rows]

    def __str__(self) -> str:
        cells = [list(self.columns), *([_format(value) for value in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]
        return "\n".join(filter(None, [self.title, *lines, self.note]))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw a sweep into an image file. This needs the ``plot`` extra."""
        if not self.curves:
            raise ValueError(f"{self.title!r} is not a sweep, so it has no plot; print it instead")
        figure = new_figure()
        axes = figure.subplots()
        for curve in self.curves:
            heights = [float("nan") if value is None else value for value in self[curve]]
            axes.semilogy(self[self.columns[0]], heights, marker=".", label=curve)
        axes.set(xlabel=self.columns[0], xscale="log" if self.log_x else "linear")
        axes.set_title(self.title, fontsize="medium", wrap=True)
        axes.grid(alpha=0.3)
        if len(self.curves) == 1:
            axes.set_ylabel(self.curves[0])
        else:
            axes.legend()
        figure.savefig(path, dpi=150)


def _format(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.4g}" if value == 0 or 0.01 <= abs(value) < 1e4 else f"{value:.2e}"
    return f"{value:,}" if isinstance(value, int) else str(value)
