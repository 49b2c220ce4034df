"""Brings colours into range without shifting their hue."""

import numpy as np

from histcli.kernels.arrays import Array

TINY = 1e-12


def pull_toward_gray(rgb: Array, gray: Array) -> Array:
    """Move each colour toward its gray just far enough that every channel lies in 0..1."""
    chroma = rgb - gray
    above = (1 - gray) / np.maximum(chroma.max(axis=0), TINY)
    below = gray / np.maximum(-chroma.min(axis=0), TINY)
    pulled: Array = gray + np.clip(np.minimum(above, below), 0, 1) * chroma
    return pulled
