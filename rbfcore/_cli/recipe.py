"""From the arguments of a fit to the library's checked options."""

import math
import re
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._api.fit import read_request
from rbfcore._data.options import is_auto
from rbfcore._data.request import Request
from rbfcore._data.value_map import read_value_map
from rbfcore._util.parallel import Runner
from rbfcore.kernels import _BY_NAME, Kernel, Polyharmonic, _as_kernel

_POWER = re.compile(r"r\^?(\d+\.?\d*)")


def kernel_option(kernel: Kernel) -> str:
    """Return what follows ``--kernel`` to get this kernel."""
    return f"r{kernel.spline_power:g}" if kernel.is_spline and kernel.name not in _BY_NAME else kernel.name


def _kernel(options: Namespace) -> Kernel | str:
    if is_auto(options.kernel):
        if options.epsilon is not None:
            raise ValueError("--epsilon belongs to a kernel; name one with --kernel")
        return "auto"
    power = _POWER.fullmatch(options.kernel)
    kernel = Polyharmonic(float(power[1])) if power else _as_kernel(options.kernel.lower().replace("-", "_"))
    return kernel if options.epsilon is None else kernel.with_epsilon(options.epsilon)


def _anisotropy(words: list[str]) -> Any:
    flags: dict[str, Any] = dict.fromkeys(("", "true", "yes", "on"), True)
    flags |= dict.fromkeys(("false", "no", "off"), False) | {"auto": "auto"}
    text = " ".join(words).lower()
    if text in flags:
        return flags[text]
    try:
        numbers = np.array(re.findall(r"[^\s,;\[\]]+", text), float)
        return numbers.reshape(math.isqrt(len(numbers)), math.isqrt(len(numbers)))
    except ValueError:
        raise ValueError(
            f"--anisotropy takes auto, true, false, or a square matrix row by row such as 1 0 0 5, not {text!r}"
        ) from None


def dimension_of(options: Namespace) -> int | None:
    """Return the number of coordinates, if the options of the fit show it."""
    matrix, periods = _anisotropy(options.anisotropy), len(options.period or [])
    if options.geographic:
        return 2
    return len(matrix) if isinstance(matrix, np.ndarray) else periods if periods > 1 else None


@dataclass(frozen=True)
class Recipe:
    """The options of the fit that do not depend on the data, checked."""

    request: Request
    runner: Runner
    is_planar: bool  # whether distances are those of the plane, for want of an option that says otherwise


def read_recipe(options: Namespace) -> Recipe:
    method = "auto" if options.method == "implicit" else options.method
    anisotropy = _anisotropy(options.anisotropy)
    if options.method == "implicit" and not (is_auto(anisotropy) or anisotropy is False):
        raise ValueError("--method implicit has no --anisotropy; use the default method")
    if options.method == "implicit" and (options.period or options.log_axes):
        name = "period" if options.period else "log-axes"
        raise ValueError(f"--method implicit has no --{name}; use the default method")
    return Recipe(
        read_request(
            method,
            _kernel(options),
            options.degree,
            options.smoothing,
            options.neighbors,
            options.period,
            anisotropy,
            "auto",
            read_value_map(options.limits, options.transform),
            options.outliers,
        ),
        Runner(options.threads, False if options.quiet else None),
        not (options.geographic or options.rescale or options.period or isinstance(anisotropy, np.ndarray)),
    )
