"""Small random planes for the property tests."""

import numpy as np
from hypothesis import strategies as st


@st.composite
def planes(draw, depths=(8, 256, 65536), side=14):
    """(image, levels, valid), with at least two levels among the pixels that count."""
    levels = draw(st.sampled_from(depths))
    shape = draw(st.tuples(st.integers(1, side), st.integers(1, side)).filter(lambda size: size != (1, 1)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    palette = rng.integers(0, levels, draw(st.sampled_from([3, 20, 5000])))
    image = rng.choice([*palette, 0, levels - 1], shape).astype(np.uint8 if levels <= 256 else np.uint16)
    valid = rng.random(shape) < draw(st.sampled_from([1, 1, 0.7, 0.15]))
    ends = rng.choice(image.size, 2, replace=False)
    image.flat[ends[0]] = (int(image.flat[ends[1]]) + 1) % levels
    valid.flat[ends] = True
    return image, levels, valid


def weights(levels):
    def from_seed(seed):
        values = np.random.default_rng(seed).integers(0, 4, levels)
        values[seed % levels] += 1
        return values.tolist()

    return st.integers(0, 2**32).map(from_seed)
