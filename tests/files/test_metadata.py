import io
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

import histcli
from tests import readers
from tests.support import IDENTITY, load, noise, save, varied

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">kept</x:xmpmeta>'
CARRIERS = ["jpg", "png", "tif", "webp", "avif"]


def exif(orientation=1):
    tags = Image.Exif()
    tags[271], tags[274] = "Maker", orientation
    tags.get_ifd(0x8769)[36867] = "2020:01:02 03:04:05"
    tags.get_ifd(0x8825)[1] = "N"
    return tags


def described(path, orientation=1):
    return save(path, noise((48, 64, 3)), exif=exif(orientation), icc_profile=PROFILE, xmp=XMP, dpi=(300, 150))


def displayed(path):
    # From bytes: opened by path, Pillow scrambles an uncompressed TIFF that is turned.
    return np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(Path(path).read_bytes()))).convert("L"), int)


@pytest.mark.parametrize("first", [*CARRIERS, "jp2"])
@pytest.mark.parametrize("second", CARRIERS)
def test_exif_icc_xmp_and_dpi_pass_between_formats(cli, first, second):
    notes = cli(f"clahe -o first.{first}", described("in.jpg")).err + cli(f"clahe first.{first} -o out.{second}").err
    with Image.open(f"out.{second}") as image:
        tags = image.getexif()
        assert (tags[271], tags.get_ifd(0x8769)[36867], tags.get_ifd(0x8825)[1]) == (
            "Maker",
            "2020:01:02 03:04:05",
            "N",
        )
        assert (image.info["icc_profile"], image.info["xmp"]) == (PROFILE, XMP)
        if {first, second} & {"webp", "avif"}:
            assert "DPI" in notes
        else:
            assert tuple(map(float, image.info["dpi"])) == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize(
    ("extension", "lost"), [("bmp", "EXIF, XMP"), ("gif", "EXIF, DPI"), ("ppm", "EXIF, ICC, XMP, DPI")]
)
def test_what_a_format_cannot_hold_is_named_even_when_quiet(cli, extension, lost):
    assert lost in cli(f"clahe -q -o out.{extension}", described("in.jpg")).err
    cli(f"clahe out.{extension} -o back.png")
    assert readers.read("back.png").facts["icc_profile"] == (None if "ICC" in lost else PROFILE)


@pytest.mark.parametrize("extension", CARRIERS)
def test_strip_keeps_only_what_display_needs(cli, extension):
    described(f"in.{extension}", orientation=6)
    cli(f"{IDENTITY} in.{extension} --strip -o out.{extension}")
    content = Path(f"out.{extension}").read_bytes()
    assert not any(secret in content for secret in (b"Maker", b"2020:01", b"xmpmeta"))
    assert displayed(f"out.{extension}").shape == (64, 48)
    with Image.open(f"out.{extension}") as image:
        assert image.info["icc_profile"] == PROFILE


def test_png_text_and_gamma_are_kept(cli):
    info = PngImagePlugin.PngInfo()
    info.add_text("Title", "plain")
    info.add_text("Comment", "packed", zip=True)
    info.add_itxt("Author", "ü")
    info.add(b"gAMA", (45455).to_bytes(4))
    cli("clahe -o out.png", save("in.png", pnginfo=info))
    assert readers.read("out.png").facts == readers.read("in.png").facts
    assert "text, gamma" in cli("clahe in.png -o out.jpg").err.replace("gamma, text", "text, gamma")


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_stacks_keep_their_pages_and_description(cli, flavour):
    stack = varied((2, 3, 20, 30), np.uint16) // 16
    tifffile.imwrite("in.tif", stack, photometric="minisblack", metadata={"axes": "TZYX"}, **{flavour: True})
    cli("equalize in.tif -o out.tif")
    old, new = (
        {key: re.sub("urn:uuid:.{36}", "", str(fact)) for key, fact in readers.read(name).facts.items()}
        for name in ("in.tif", "out.tif")
    )
    assert new == old
    np.testing.assert_array_equal(tifffile.imread("out.tif")[1, 2], histcli.equalize(stack[1, 2]))


def test_jpeg_2000_keeps_its_comment(cli):
    cli("clahe -o out.jp2", save("in.jp2", comment="Plate 7"))
    assert readers.read("out.jp2").facts["comment"] == b"Plate 7"


def test_a_stale_thumbnail_is_dropped(cli):
    thumbnail = b"\xff\xd8the old picture\xff\xd9"
    first = struct.pack("<HHHI4sI", 1, 271, 2, 4, b"Cam\0", 26)
    second = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, len(thumbnail), 0)
    save("in.jpg", exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail)
    assert "thumbnail" in cli("clahe in.jpg -o out.jpg").err
    assert thumbnail not in Path("out.jpg").read_bytes()
    assert readers.read("out.jpg").facts["exif"] == "{271: 'Cam'}"


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("source", ["jpg", "tif"])
def test_every_output_is_the_same_way_up_and_a_mask_is_given_as_displayed(cli, orientation, source):
    y, x = np.indices((32, 48))
    save(f"in.{source}", (60 + y + 2 * x).astype(np.uint8), exif=exif(orientation))
    upright = displayed(f"in.{source}")
    mask = np.zeros(upright.shape, np.uint8)
    mask[:16, :16] = 255
    save("mask.png", mask)
    for extension in [*CARRIERS, "bmp", "gif", "pgm", "jp2"]:
        cli(f"curve --gamma 1 --gain 1.2 --mask mask.png in.{source} -o out.{extension}")
        assert np.abs(displayed(f"out.{extension}") - np.where(mask, 1.2, 1) * upright).mean() < 1.5, extension


def test_pages_of_mixed_sizes_and_types(cli):
    pages = [noise((20, 30)), varied((9, 9, 3), np.uint16), varied((5, 40), np.float32)]
    for page in pages:
        tifffile.imwrite("in.tif", page, append=True)
    cli("clahe in.tif -o out.tif")
    for result, page in zip(readers.read("out.tif").pages, pages, strict=True):
        np.testing.assert_array_equal(result, histcli.clahe(page), strict=True)
    assert "3 pages, but JPEG holds one page" in cli("clahe in.tif -o out.jpg", status=1).err
    assert not Path("out.jpg").exists()


@pytest.mark.parametrize("source", ["gif", "png", "webp"])
@pytest.mark.parametrize("target", ["gif", "png", "webp"])
@pytest.mark.parametrize("loop", [0, 3])
def test_animations_keep_every_frame_with_its_timing(cli, source, target, loop):
    first, *rest = (Image.fromarray(noise(seed=seed)) for seed in range(3))
    first.save(f"in.{source}", save_all=True, append_images=rest, duration=[40, 120, 70], loop=loop, lossless=True)
    cli(f"equalize in.{source} -o out.{target}" + " --quality 100" * (target == "webp" != source))
    result = readers.read(f"out.{target}")
    assert (result.facts["durations"], result.facts["loop"]) == ((40, 120, 70), loop)
    for seed, frame in enumerate(result.pages):
        np.testing.assert_array_equal(frame[..., 0], histcli.equalize(noise(seed=seed)))


@pytest.mark.parametrize(("disposal", "last"), [(0, [100, 0, 100, 255]), (1, [0, 0, 0, 0]), (2, [200, 0, 0, 255])])
def test_png_frames_are_drawn_over_one_another_by_the_rules(cli, disposal, last):
    red, half_blue, nothing = (bytes(pixel) for pixel in ([200, 0, 0, 255], [0, 0, 200, 128], [9, 9, 9, 0]))
    chunks = [(b"IHDR", struct.pack(">IIBB3x", 1, 1, 8, 6)), (b"acTL", struct.pack(">II", 3, 0))]
    for number, pixel in enumerate((red, half_blue, nothing)):
        control = struct.pack(">III8xHHBB", max(0, 2 * number - 1), 1, 1, 1, 10, disposal * (number == 1), 1)
        data = zlib.compress(b"\0" + pixel)
        chunks += [(b"fcTL", control), (b"fdAT", (2 * number).to_bytes(4) + data) if number else (b"IDAT", data)]
    with open("in.png", "wb") as file:
        png.write_chunks(file, [*chunks, (b"IEND", b"")])
    cli(f"{IDENTITY} in.png --depth 16 -o deep.png")
    cli(f"{IDENTITY} deep.png --depth 8 -o out.tif")
    _, second, third = (page[0, 0].tolist() for page in readers.read("out.tif").pages)
    assert second == [100, 0, 100, 255]
    assert third == last or third[3] == last[3] == 0


def test_an_animation_keeps_its_timing_through_avif(cli):
    first, *rest = (Image.fromarray(noise(seed=seed)) for seed in range(3))
    first.save("in.png", save_all=True, append_images=rest, duration=[40, 120, 70], loop=3)
    cli("clahe in.png -o middle.avif")
    cli("clahe middle.avif -o out.png")
    facts = readers.read("out.png").facts
    assert (facts["durations"], facts["loop"]) == ((40, 120, 70), 3)


def test_a_second_view_is_noted_and_not_replaced_in_place(cli):
    save("in.jpg", format="MPO", save_all=True, append_images=[Image.new("L", (8, 8))])
    assert "second view" in cli("clahe in.jpg -o out/ -q").err
    assert [page.shape for page in readers.read("out/in.jpg").pages] == [(64, 64)]
    assert "second view" in cli("clahe in.jpg --in-place", status=1).err


def test_lossless_webp_stays_lossless_unless_a_quality_is_given(cli):
    image = noise((40, 40, 3))
    cli("clahe -o out.webp", save("in.webp", image, lossless=True))
    np.testing.assert_array_equal(load("out.webp"), histcli.clahe(image))
    cli("clahe in.webp -o small.webp --quality 50")
    assert Path("small.webp").stat().st_size < Path("out.webp").stat().st_size / 2


def test_content_decides_and_not_the_name(cli):
    assert "PNG file under a JPEG name" in cli("clahe", save("in.JPG", format="PNG")).err
    np.testing.assert_array_equal(load("in_clahe.JPG"), histcli.clahe(noise()))
