"""Errors and condition numbers as the papers quote them, and the figures that they print."""

import tomllib
from pathlib import Path

import numpy as np

from rbfcore._linalg.blas import serial_blas
from rbfcore._util.arrays import Floats

PRINTED = tomllib.loads(Path(__file__).with_name("printed.toml").read_text("utf-8"))


def error_sizes(errors: Floats) -> tuple[float, float]:
    """Return the root mean square and the largest."""
    return float(np.sqrt(np.mean(errors**2))), float(abs(errors).max())


def saddle_condition(kernels: Floats, terms: Floats) -> float:
    """Return the condition number of the unscaled saddle-point matrix, which the papers quote."""
    with serial_blas:
        return float(np.linalg.cond(np.block([[kernels, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])))
