"""Real files from the folder that HISTCLI_CORPUS names."""

import ast
import os
from pathlib import Path

import numpy as np
import pydicom
import pytest
from astropy.io import fits

from tests import readers
from tests.support import IDENTITY, SIX_METHODS

CORPUS = Path(os.environ.get("HISTCLI_CORPUS", "")).resolve()
FILES = sorted(str(path.relative_to(CORPUS)) for path in CORPUS.glob("*/*") if os.environ.get("HISTCLI_CORPUS"))
every_file = pytest.mark.parametrize("name", FILES or [pytest.param("", marks=pytest.mark.skip("no HISTCLI_CORPUS"))])
# The readers grumble about some of the inputs.
pytestmark = pytest.mark.filterwarnings("ignore")
# What may differ, given words in a note.
STATED_CHANGES = {
    "converted to sRGB": [
        "icc_profile",
        "BitsPerSample",
        "PhotometricInterpretation",
        "InterColorProfile",
        "InkSet",
        "xmp",
        "XMP",
    ],
    "palette was expanded": ["BitsPerSample", "PhotometricInterpretation", "ColorMap"],
    "replaced by Deflate": [
        "Compression",
        "PhotometricInterpretation",
        "JPEGTables",
        "YCbCrSubSampling",
        "ReferenceBlackWhite",
    ],
    "described the old values": ["GDAL_METADATA", "ImageDescription", "IJMetadata", "IJMetadataByteCounts"],
    "Photoshop layer data": ["ImageSourceData"],
}


def is_lossy(path):
    lossless_webp = path.suffix == ".webp" and b"VP8L" in path.read_bytes()
    return path.suffix in (".jpg", ".jpeg", ".mpo", ".avif", ".webp") and not lossless_webp


def without_thumbnail(resources):
    """A TIFF's Photoshop resources, as `readers` gives them, with only the thumbnail cut out."""
    head, found, rest = ast.literal_eval(resources).partition(b"8BIM\x04\x0c\0\0")
    size = int.from_bytes(rest[:4])
    return repr(head + rest[4 + size + size % 2 :]) if found else resources


@every_file
def test_only_the_tones_change(cli, name):
    source = CORPUS / name
    if source.suffix == ".fits":
        (record,) = cli(f"{IDENTITY} -o out/ --json", source).records
        np.testing.assert_allclose(fits.getdata(record["output"]), fits.getdata(source), rtol=1e-6)
        return
    (record,) = cli(f"{IDENTITY} -o out/ --json", source).records
    after = readers.read(record["output"])
    if source.suffix == ".dcm":
        np.testing.assert_array_equal(after.pages[0][..., 0] - 32768.0, pydicom.dcmread(source).pixel_array)
        return
    before = readers.read(source)
    assert [page.shape[:2] for page in after.pages] == [page.shape[:2] for page in before.pages]
    assert [page.dtype for page in after.pages] == [page.dtype for page in before.pages]
    notes, expected = " ".join(record["notes"]), dict(before.facts)
    if resources := expected.get((0, "ImageResources")):
        expected[0, "ImageResources"] = kept = without_thumbnail(resources)
        assert ("Photoshop thumbnail" in notes) == (kept != resources)
    changed = {key for key, value in expected.items() if after.facts.get(key) != value}
    named = {fact for words, facts in STATED_CHANGES.items() if words in notes for fact in facts}
    assert {key[1] if isinstance(key, tuple) else key for key in changed} <= named
    if "converted to sRGB" in notes:
        assert after.pages[0].shape[2] == 3
        assert not after.facts.get("icc_profile") and (0, "InterColorProfile") not in after.facts
        return
    for old, new in zip(before.pages, after.pages, strict=True):
        if is_lossy(source):
            assert old.shape == new.shape
            assert np.abs(old.astype(float) - new).mean() < 0.015 * old.max()
        else:
            np.testing.assert_array_equal(new, old)


@every_file
def test_all_six_methods_run(cli, name):
    source = CORPUS / name
    for method in SIX_METHODS:
        (record,) = cli(f"{method} -o out/ --force --json", source).records
        assert os.path.exists(record["output"])
