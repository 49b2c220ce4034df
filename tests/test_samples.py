import numpy as np

from sample_images.__main__ import draw_all
from tests.support import SAMPLES, load, tree


def test_the_samples_are_small_and_are_what_their_script_draws(tmp_path):
    draw_all(tmp_path)
    drawn = tree(tmp_path)
    assert set(drawn) == {path.name for path in SAMPLES.glob("*.*") if path.suffix != ".py"}
    assert sum(map(len, drawn.values())) < 2_000_000
    for name, content in drawn.items():
        if name.endswith((".pgm", ".csv")):
            assert content == (SAMPLES / name).read_bytes()
        else:  # codecs and rounding differ a little between versions
            assert np.abs(load(tmp_path / name).astype(int) - load(SAMPLES / name)).mean() < 0.5, name
