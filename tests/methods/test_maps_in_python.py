import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from tests.support import load, noise, save, varied


def test_histogram_counts_gray_or_intensity():
    gray = noise()
    assert np.array_equal(histcli.histogram(gray), np.bincount(gray.ravel(), minlength=256))
    assert np.flatnonzero(histcli.histogram(np.uint8([[[255, 0, 0], [30, 60, 90]]]))).tolist() == [60, 85]
    assert histcli.histogram(np.uint8([[0, 1, 1, 3]]), levels=4, mask=[[1, 1, 1, 0]]).tolist() == [1, 2, 0, 0]
    assert histcli.histogram(np.uint8([[[0, 0]], [[1, 0]]]), levels=2, axes="cyx").tolist() == [[2, 0], [1, 1]]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("count", [1, 3])
def test_a_fitted_map_is_the_file_that_save_map_writes(cli, dtype, count):
    images = [
        varied((20, 30), dtype, seed) / dtype(2) if dtype == np.float32 else varied((20, 30), dtype, seed) // 2
        for seed in range(count)
    ]
    for number, image in enumerate(images):
        tifffile.imwrite(f"{number}.tif", image)
    cli("equalize . -o out --save-map theirs.json --strength 0.5" + " --shared" * (count > 1))
    fitted = histcli.fit("equalize", images, strength=0.5)
    fitted.save(Path("ours.json"))
    assert Path("ours.json").read_bytes() == Path("theirs.json").read_bytes()
    for map in (fitted, "ours.json", Path("ours.json")):
        assert np.array_equal(histcli.apply(images[0], map=map), tifffile.imread("out/0.tif"))


def test_a_map_of_a_batch_in_colour(cli):
    batch = varied((3, 3, 10, 12)) // 2
    for number, image in enumerate(batch):
        save(f"in/{number}.png", image.transpose(1, 2, 0))
    cli("match in -o out --shared --shape gaussian --space rgb")
    fitted = histcli.fit("match", batch, axes="ncyx", shape="gaussian", space="rgb")
    assert np.array_equal(histcli.apply(batch, fitted, axes="ncyx")[2].transpose(1, 2, 0), load("out/2.png"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: histcli.fit("clahe", [noise()]), "one table"),
        (lambda: histcli.fit("equalize", []), "at least one"),
        (lambda: histcli.fit("equalize", [noise()], method="exact"), "exact"),
        (lambda: histcli.fit("equalize", [noise(), np.uint16(noise())]), "one depth"),
        (lambda: histcli.apply(np.uint16(noise()), histcli.fit("equalize", noise())), "256 levels"),
        (lambda: histcli.apply(noise(), map=[1, 2]), "must come from fit"),
        (lambda: histcli.clahe(noise(), jobs=0), "jobs"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(("variable", "jobs", "has_helpers"), [("1", None, False), ("1", 2, True), ("", 1, False)])
def test_threads_follow_jobs_and_then_openmp(monkeypatch, variable, jobs, has_helpers):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread)))
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    histcli.clahe(noise((1500, 1500)), jobs=jobs)
    assert bool(started) == has_helpers
