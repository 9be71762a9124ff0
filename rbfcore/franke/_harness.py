"""The list of experiments, and the way to run one."""

from collections.abc import Callable
from importlib import import_module

from rbfcore.franke._table import Settings, Table

# In the order printed. Each has EXPERIMENTS, a mapping from a name to a function that takes Settings and
# returns a Table; the first line of the function's docstring describes it to the user.
_PAPERS = ("_yao", "_skala", "_majdisova", "_bozzini", "_thinning", "_aboiyar", "_classic")


def _registry() -> dict[str, Callable[[Settings], Table]]:
    modules = (import_module(f"rbfcore.franke.{paper}") for paper in _PAPERS)
    return {name: experiment for module in modules for name, experiment in module.EXPERIMENTS.items()}


def experiments() -> dict[str, str]:
    """Return the name of each experiment, with a line on what it recomputes.

    Examples
    --------
    >>> all(name.islower() for name in experiments())
    True
    """
    return {name: (function.__doc__ or "").partition("\n")[0] for name, function in _registry().items()}


def run(name: str, *, size: str = "small", shape: str = "paper", threads: int | None = None) -> Table:
    """Recompute one published table or figure.

    Parameters
    ----------
    name : str
        One of `experiments`.
    size : {"small", "full"}
        The quick cases, or all that the paper has.
    shape : {"paper", "loocv", "auto"}
        For the tables of Yao et al.: the shape parameter that they print, the one that their
        cross-validation finds on the median of nine domains, or this library's choice.
    threads : int, optional
        All cores by default.

    Returns
    -------
    Table
        Our figures beside the paper's.

    Examples
    --------
    >>> from rbfcore import franke
    >>> "F1" in str(franke.run("yao-table2"))
    True
    """
    registry = _registry()
    if name not in registry:
        raise ValueError(f"there is no experiment {name!r}; the names are {', '.join(registry)}")
    return registry[name](Settings(size, shape, threads))
