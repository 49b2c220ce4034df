import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from tests.support import load, noise, process, save, tree, varied

TABLES = {
    "stretch": lambda image: histcli.stretch(image),
    "stretch --percentiles 2 98": lambda image: histcli.stretch(image, percentiles=(2, 98)),
    "equalize": lambda image: histcli.equalize(image),
    "equalize --space rgb --strength 0.5": lambda image: histcli.equalize(image, space="rgb", strength=0.5),
    "match --shape gaussian --space lab": lambda image: histcli.match(image, shape="gaussian", space="lab"),
}


@pytest.mark.parametrize("command", TABLES)
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_a_shared_table_is_that_of_all_pages_side_by_side_and_can_be_applied_again(cli, command, dtype):
    frames = np.stack([noise((20, 30, 3), seed) + 20 * seed for seed in range(3)]).astype(dtype)
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", frames[:2], photometric="rgb")
    tifffile.imwrite("in/b.tif", frames[2:], photometric="rgb")
    cli(f"{command} in -o out -j 1 --shared --save-map map.json")
    result = np.concatenate([tifffile.imread(f"out/{name}.tif") for name in "ab"])
    expected = TABLES[command](np.concatenate(frames)).reshape(frames.shape)
    np.testing.assert_allclose(result, expected, atol=1e-4 * np.ptp(expected) if dtype == np.float32 else 0)
    cli("apply in --map map.json -o again -j 1")
    assert tree("again") == tree("out")


def test_a_resumed_run_uses_the_same_table(here):
    for seed in range(4):
        save(f"in/{seed}.png", noise(seed=seed) + 30 * seed)
    Path("in/bad.png").write_bytes(b"")
    process("equalize in -o out --shared", status=1)
    whole = tree("out")
    Path("out/2.png").unlink()
    process("equalize in -o out --shared --skip-existing", status=1)
    assert tree("out") == whole


def test_a_map_carries_its_settings_to_new_data(cli):
    cli("curve --gamma 2 --levels 200 --space hsv --save-map map.json", save("first.png", noise((9, 9, 3))))
    saved = json.loads(Path("map.json").read_text())
    assert (saved["version"], saved["levels"], saved["space"]) == (1, 200, "hsv")
    image = varied((9, 9, 3)) % 200
    cli("apply --map map.json -o out.png", save("new.png", image))
    np.testing.assert_array_equal(load("out.png"), histcli.curve(image, gamma=2, levels=200, space="hsv"))


def test_a_map_or_a_set_that_does_not_fit_is_an_error(cli):
    cli("equalize --space rgb --save-map map.json", save("colour.png", noise((9, 9, 3))))
    assert "none for this image's gray" in cli("apply --map map.json", save("gray.png"), status=1).err
    tifffile.imwrite("deep.tif", varied((9, 9, 3), np.uint16))
    assert "the map is for 256 levels" in cli("apply --map map.json deep.tif", status=1).err
    assert "one depth" in cli("equalize colour.png deep.tif --shared -o out -j 1", status=2).err
    assert not Path("out").exists()
