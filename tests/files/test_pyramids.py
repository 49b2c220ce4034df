"""Overviews are made again from the result, and a TIFF's codec can be chosen."""

import numpy as np
import pytest
import tifffile

import histcli
from tests.files.test_streaming import streaming
from tests.support import IDENTITY, noise, save, varied

GEO_KEYS = (34735, "H", 4, (1, 1, 0, 0), True)


def box_mean(image, factor, shape):
    """Slowly, over the finite samples of each cell."""
    result = np.full((*shape, *image.shape[2:]), np.nan)
    for y, x in np.ndindex(shape):
        cell = np.ma.masked_invalid(image[y * factor : (y + 1) * factor, x * factor : (x + 1) * factor].astype(float))
        result[y, x] = np.ma.filled(cell.mean(axis=(0, 1)), np.nan)
    return result if image.dtype.kind == "f" else np.floor(result + 0.5)


@pytest.fixture(params=["in memory", "streamed"])
def run(cli, request):
    with streaming(300) if request.param == "streamed" else pytest.MonkeyPatch.context():
        yield cli


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    "image", [noise((75, 61, 3)), varied((75, 61), np.int16), varied((75, 61), np.uint32)], ids=range(3)
)
def test_each_level_is_the_box_average_of_the_one_above(run, image, nested):
    shapes = [(38, 31), (9, 7)]
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(image, tile=(16, 16), subifds=2 * nested, metadata=None)
        for shape in shapes:
            writer.write(np.zeros(shape + image.shape[2:], image.dtype), subfiletype=1, tile=(32, 32), metadata=None)
    assert run("equalize in.tif --in-place -q").err == ""
    with tifffile.TiffFile("in.tif") as file:
        assert len(file.pages) == (1 if nested else 3)
        full, half, eighth = (page.asarray() for page in [*file.pages, *(file.pages[0].pages or [])])
    np.testing.assert_array_equal(full, histcli.equalize(image))
    np.testing.assert_array_equal(half, box_mean(full, 2, shapes[0]))
    np.testing.assert_array_equal(eighth, box_mean(half, 4, shapes[1]))


@pytest.mark.parametrize("nodata", [np.nan, -9999])
def test_gaps_neither_spread_nor_taint_an_overview(run, nodata):
    image = varied((40, 40), np.float32)
    image[5:20, 7:30] = nodata
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(image, extratags=[(42113, "s", 0, str(nodata), True)])
        writer.write(image[::2, ::2], subfiletype=1)
    run(f"{IDENTITY} in.tif -o out.tif")
    expected = box_mean(np.where(image == nodata, np.nan, image), 2, (20, 20))
    np.testing.assert_allclose(tifffile.imread("out.tif", key=1), np.nan_to_num(expected, nan=nodata), rtol=1e-6)


def test_a_cloud_optimized_geotiff_stays_one(run, monkeypatch):
    image, mask = noise((70, 90)), np.indices((70, 90)).sum(axis=0) > 40
    with tifffile.TiffWriter("plain.tif") as writer:
        for step, kind in ((1, 0), (2, 1), (4, 1)):
            tags = [GEO_KEYS] * (step == 1)
            writer.write(image[::step, ::step], tile=(16, 16), subfiletype=kind, extratags=tags, metadata=None)
            writer.write(mask[::step, ::step], tile=(16, 16), subfiletype=kind | 4, photometric=4, metadata=None)
    with monkeypatch.context() as patch:  # tifffile cannot lay one out, so our own writer makes the input
        patch.setattr("histcli.files.formats.tiff.structure.Structure.__setattr__", _lead_directories)
        run(f"{IDENTITY} plain.tif -o in.tif")
    run("clahe in.tif -o out.tif --compression deflate")
    with tifffile.TiffFile("out.tif") as file:
        pages = list(file.pages)
        assert file.gdal_structural_metadata["LAYOUT"] == "IFDS_BEFORE_DATA"
        assert [page.subfiletype for page in pages] == [0, 4, 1, 5, 1, 5]
        assert [page.offset for page in pages] == sorted(page.offset for page in pages)
        levels = zip(pages[-2::-2], pages[::-2], strict=True)
        offsets = [
            at for both in levels for pair in zip(*(page.dataoffsets for page in both), strict=True) for at in pair
        ]
        assert [pages[-1].offset, *offsets] == sorted([pages[-1].offset, *offsets])
        np.testing.assert_array_equal(pages[0].asarray(), histcli.clahe(image, mask=mask))
        np.testing.assert_array_equal(pages[3].asarray(), box_mean(mask * 9, 2, (35, 45)) > 0)


def _lead_directories(structure, name, value):
    vars(structure)[name] = value or (name == "directories_lead" or value)


def slide():
    image, label = np.tile(np.linspace(90, 160, 128).astype(np.uint8)[:, None], (96, 1, 3)), varied((20, 30, 3))
    with tifffile.TiffWriter("in.svs") as writer:
        for pixels, text, options in (
            (image, "128x96|AppMag = 20|MPP = 0.5", {"tile": (32, 32), "compression": "jpeg"}),
            (image[:37, :49], "128x96 -> 49x37", {}),
            (image[:24, :32], "128x96 -> 32x24", {"tile": (32, 32)}),
            (label, "label 30x20", {"subfiletype": 1, "compression": "lzw"}),
        ):
            writer.write(pixels, description=f"Aperio Image Library v1\n{text}", metadata=None, **options)
    return label


def test_a_slide_keeps_its_levels_and_its_label(run):
    label = slide()
    assert run("stretch in.svs -o out.svs --compression jpeg --quality 95 -q").err == ""
    with tifffile.TiffFile("out.svs") as file:
        assert [series.name for series in file.series] == ["Baseline", "Thumbnail", "Label"]
        assert [page.compression for page in file.pages] == [7, 7, 7, 5]
        assert "MPP = 0.5" in file.pages[0].description
        for page in file.pages[:3]:
            ramp = (np.arange(page.shape[1]) + 0.5) / page.shape[1] * 255
            assert np.abs(page.asarray() - ramp[:, None]).mean() < 3
        np.testing.assert_array_equal(file.pages[3].asarray(), label)


def test_what_a_slide_does_not_keep_is_named(cli):
    slide()
    assert "not its overviews or label" in cli("stretch in.svs -o out.png -q").err
    assert "--compression chooses" in cli("stretch in.svs -o out.tif -q --strip").err
    with tifffile.TiffFile("out.tif") as file:
        assert [(page.is_reduced, page.description) for page in file.pages] == [(False, ""), (True, ""), (True, "")]


def test_a_reduced_image_of_another_shape_is_a_loss(cli):
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(noise())
        writer.write(noise()[:9], subfiletype=1)
    assert "reduced image" in cli("clahe in.tif --in-place", status=1).err


@pytest.mark.parametrize(
    ("name", "code"), [("none", 1), ("lzw", 5), ("deflate", 8), ("packbits", 32773), ("lzma", 34925), ("zstd", 50000)]
)
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_compression_chooses_the_codec(cli, name, code, dtype):
    tifffile.imwrite("in.tif", varied((40, 33, 3), dtype), photometric="rgb", compression="zlib")
    cli(f"{IDENTITY} in.tif -o out.tif --compression {name}")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].compression == code
        np.testing.assert_array_equal(file.asarray(), varied((40, 33, 3), dtype), strict=True)


def test_compression_says_where_it_cannot_work(cli):
    assert "--depth 8" in cli("clahe --compression jpeg", save("in.tif", varied((9, 9), np.uint16)), status=1).err
    assert "no effect on PNG" in cli("clahe --compression lzw", save("in.png")).err
