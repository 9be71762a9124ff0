"""Warnings about results that may not be trusted."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

import numpy as np

from rbfcore._util.arrays import Indices

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_HELD: ContextVar[list["RBFWarning"] | None] = ContextVar("held", default=None)


class RBFWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    The message names the cause and the remedy. The commonest kinds have their own subclasses.

    Examples
    --------
    >>> import warnings, rbfcore
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rbfcore.RBFWarning)  # make warnings fatal
    """

    __module__ = "rbfcore"


class OutlierWarning(RBFWarning):
    """Some values are grossly contradicted by their neighbours.

    Examples
    --------
    >>> import warnings, rbfcore
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rbfcore.OutlierWarning)
    """

    __module__ = "rbfcore"


class RepeatedPointsWarning(RBFWarning):
    """Rows at the same point, or nearly so, have different values, which were averaged.

    Examples
    --------
    >>> import warnings, rbfcore
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rbfcore.RepeatedPointsWarning)
    """

    __module__ = "rbfcore"


class NoSkillWarning(RBFWarning):
    """The fit predicts points that are held out no better than their mean does.

    Examples
    --------
    >>> import warnings, rbfcore
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rbfcore.NoSkillWarning)
    """

    __module__ = "rbfcore"


class ExtrapolationWarning(RBFWarning):
    """Some results lie far outside the data's range, at targets that the data do not determine.

    Examples
    --------
    >>> import warnings, rbfcore
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rbfcore.ExtrapolationWarning)
    """

    __module__ = "rbfcore"


class ConditioningWarning(RBFWarning):
    """A system is so ill-conditioned, for this kernel and these points, that rounding spoils the result.

    Examples
    --------
    >>> import warnings, rbfcore
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", rbfcore.ConditioningWarning)
    """

    __module__ = "rbfcore"


@contextlib.contextmanager
def held_warnings() -> Iterator[list[RBFWarning]]:
    """Collect this thread's warnings in a list. Unlike `warnings.catch_warnings`, it leaves other threads alone."""
    messages: list[RBFWarning] = []
    token = _HELD.set(messages)
    try:
        yield messages
    finally:
        _HELD.reset(token)


def warn(message: str | RBFWarning, kind: type[RBFWarning] = RBFWarning) -> None:
    """Raise a new warning of some kind, or one that was held, so that it points at the user's own line."""
    if isinstance(message, str):
        message = kind(message)
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def list_rows(rows: Indices, shown: int = 5) -> str:
    """Name the first few of some row numbers, as in "rows 3, 8, ..."."""
    rows = np.unique(rows)
    first = ", ".join(str(row) for row in rows[:shown])
    return f"row{'s' * (len(rows) > 1)} {first}{', ...' * (len(rows) > shown)}"
