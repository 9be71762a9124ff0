"""Optional libraries, and how to get one that is missing."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def needs_extra(extra: str, job: str, requirement: str) -> Iterator[None]:
    """Turn a failed import in the block into an `ImportError` with the install command.

    `extra` is the name in pyproject.toml, and `requirement` what pip calls the library itself.
    """
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f'{job} needs {requirement}, which could not be imported ({error}); run pip install "{requirement}", '
            f'or pip install ".[{extra}]" in a checkout of rbfcore',
            name=error.name,
        ) from error


def optional_library(module: str, extra: str, job: str) -> Callable[[], Any]:
    """Return a function that imports a module as `needs_extra` does, and returns the module's top-level package."""

    def library() -> Any:
        with needs_extra(extra, job, module.partition(".")[0]):
            return __import__(module)

    return library


def new_figure() -> Any:
    """Return an empty Matplotlib figure, or say how to get Matplotlib."""
    with needs_extra("plot", "a plot", "matplotlib"):
        from matplotlib.figure import Figure
    return Figure(figsize=(7, 4.5), layout="constrained")
