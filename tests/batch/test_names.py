"""Which files of a folder are taken, and what their results are called."""

import io
import os
import unicodedata
from pathlib import Path

import numpy as np
import pillow_heif
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom import uid

from tests.support import noise, process, save, tree


def dicom(path, frames=1, kind=uid.SecondaryCaptureImageStorage):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = kind, "1.2.3.4"
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if frames:
        dataset.set_pixel_data(noise((frames, 16, 24)).squeeze(), "MONOCHROME2", 8, generate_instance_uid=False)
    Path(path).parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return path


def heic(path, images=1):
    heif = pillow_heif.HeifFile()
    for seed in range(images):
        heif.add_from_pillow(Image.fromarray(noise((64, 64, 3), seed)))
    heif.save(path)
    return path


def test_dicom_is_found_whatever_its_name_and_its_other_files_are_passed_over(cli):
    for name in ("IM0001", "1.2.840.5.1", "1.2.840.5.2", "slice.IMA", "plain.dcm"):
        dicom(f"in/{name}")
    dicom("in/DICOMDIR", 0, uid.MediaStorageDirectoryStorage)
    dicom("in/report.dcm", 0, uid.BasicTextSRStorage)
    dicom("in/contours", 0, uid.RTStructureSetStorage)
    save("in/picture", format="PNG")
    Path("in/README").write_text("words")
    Path("in/empty").touch()
    heic("in/DSC01.HIF")
    assert "6 done, 6 other files passed over" in cli("stretch in -o out -j 1").out
    stems = ["1.2.840.5.1", "1.2.840.5.2", "DSC01", "IM0001", "plain", "slice.IMA"]
    assert sorted(tree("out")) == [f"{stem}.png" for stem in stems]


@pytest.mark.parametrize("kept", [140, 400])
def test_a_dicom_image_that_was_cut_short_is_not_passed_over(cli, kept):
    os.truncate(dicom("in/IM0001"), kept)
    assert "error: in/IM0001" in cli("stretch in -o out", status=1).err


def test_the_last_part_of_a_uid_is_no_extension(cli):
    cli("split -o parts", dicom("1.2.840.5"))
    cli("stretch 1.2.840.5 -o 1.2.840.77")
    assert {"parts/1.2.840.5_i.png", "1.2.840.77/1.2.840.5.png"} < tree().keys()


@pytest.mark.parametrize(
    ("make", "name", "result"),
    [(dicom, "a.dcm", "a_stretch.tif"), (dicom, "1.2.3", "1.2.3_stretch.tif"), (heic, "a.heic", "a_stretch.tif")],
)
def test_several_pages_of_a_read_only_format_come_out_as_tiff(here, make, name, result):
    process("stretch", make(name, 3))
    with tifffile.TiffFile(result) as file:
        assert len(file.pages) == 3
    for piped in (process("stretch -o -", name), process("stretch -", input=Path(name).read_bytes())):
        np.testing.assert_array_equal(tifffile.imread(io.BytesIO(piped.stdout)), tifffile.imread(result))
    assert b"write it as tif" in process("stretch --format png", name, status=1).stderr
    assert process("stretch -o -", make(name, 1)).stdout.startswith(b"\x89PNG")


CASE = ("IMG_1.JPG", "img_1.jpg")
FOLDERS = ("Day/a.png", "day/a.png")
ACCENTS = ("caf\u00e9.png", "cafe\u0301.png")


def without_accent_forms(name):
    return unicodedata.normalize("NFC", name)


@pytest.mark.parametrize(
    ("names", "disk_spelling", "collide"),
    [
        (CASE, str.lower, True),
        (FOLDERS, str.lower, True),
        (ACCENTS, without_accent_forms, True),
        (ACCENTS, str.lower, False),
        (CASE, without_accent_forms, False),
        (FOLDERS, str, False),
    ],
)
def test_names_that_the_disk_takes_for_one_are_stopped_in_the_plan(cli, monkeypatch, names, disk_spelling, collide):
    def exists_on_that_disk(path):
        return disk_spelling(path) in {disk_spelling(str(each)) for each in Path.cwd().resolve().rglob("*")}

    for name in names:
        save(f"in/{name}")
    monkeypatch.setattr(os.path, "lexists", exists_on_that_disk)
    printed = cli("stretch in -r -o out -j 1", status=2 * collide)
    assert ("would both be written" in printed.err) == collide
    assert sorted(os.listdir()) == (["in"] if collide else ["in", "out"])
    assert len(tree()) == (2 if collide else 4)
