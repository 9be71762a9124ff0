"""What many tests measure."""

import numpy as np


def rms(errors):
    return np.sqrt(np.mean(errors**2))
