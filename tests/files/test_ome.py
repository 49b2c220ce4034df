"""OME-TIFF results name themselves and each other. tifffile follows those names, as Bio-Formats does."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from tests.support import noise, process

PLANES = np.stack([noise((16, 24), seed).astype(np.uint16) * 9 for seed in range(6)]).reshape(3, 2, 16, 24)
STRETCHED = np.array([[histcli.stretch(plane) for plane in channel] for channel in PLANES])
START = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">'


def uuid(number):
    return f"urn:uuid:00000000-0000-0000-0000-{number:012}"


def description(own, channels=3):
    """Each channel has a file, with two slices in it."""
    parts = [f'<Channel ID="Channel:{c}" Name="dye {c}" SamplesPerPixel="1"/>' for c in range(channels)]
    parts += [
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="2"><UUID FileName="c{c}.ome.tif">{uuid(c)}</UUID></TiffData>'
        for c in range(channels)
    ]
    parts += [
        f'<Plane TheC="{c}" TheZ="0" TheT="0" ExposureTime="{c}"><HashSHA1>{"a" * 40}</HashSHA1></Plane>'
        for c in range(channels)
    ]
    return (
        f'{START.format(uuid(own))}<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        f'SignificantBits="12" SizeX="24" SizeY="16" SizeZ="2" SizeC="{channels}" SizeT="1">{"".join(parts)}'
        "</Pixels></Image></OME>"
    )


def write_set(channels=3, master=None):
    for c in range(channels):
        text = description(c, channels)
        if master and master != f"c{c}.ome.tif":
            text = f'{START.format(uuid(c))}<BinaryOnly MetadataFile="{master}" UUID="{uuid(9)}"/></OME>'
        tifffile.imwrite(f"c{c}.ome.tif", PLANES[c], description=text, metadata=None)
    if master and not master.endswith(".tif"):
        Path(master).write_text(description(9, channels))
    return " ".join(f"c{c}.ome.tif" for c in range(channels))


def xml_of(path):
    with tifffile.TiffFile(path) as file:
        return file.ome_metadata


def root_uuid(path):
    return re.search(r' UUID="([^"]*)"', xml_of(path))[1]


@pytest.mark.parametrize("master", [None, "set.companion.ome", "c0.ome.tif"])
@pytest.mark.parametrize(("where", "name"), [("", "c{}.ome_stretch.tif"), ("-o out -j 2", "out/c{}.ome.tif")])
def test_the_results_are_a_set_of_their_own(here, master, where, name):
    process(f"stretch {write_set(master=master)} {where}")
    results = [name.format(c) for c in range(3)]
    for result in results:
        np.testing.assert_array_equal(tifffile.imread(result), STRETCHED)
        named = re.findall(r'FileName="([^"]*)">([^<]*)', xml_of(result))
        assert named == [(Path(each).name, root_uuid(each)) for each in results]
        assert not re.search("00000000-|SignificantBits|HashSHA1", xml_of(result))


def test_in_place_the_set_keeps_its_names(cli):
    write_set()
    assert "c0.ome.tif and 1 more still describes" in cli("stretch c1.ome.tif --in-place").err
    assert root_uuid("c1.ome.tif") == uuid(1)
    np.testing.assert_array_equal(tifffile.imread("c0.ome.tif"), [PLANES[0], STRETCHED[1], PLANES[2]])
    assert "OME set" in cli("stretch c1.ome.tif --in-place --depth 8", status=1).err
    cli(f"stretch {write_set()} --in-place --depth 8 -j 1")
    assert 'Type="uint8"' in xml_of("c2.ome.tif")


@pytest.mark.parametrize("master", [None, "set.companion.ome"])
@pytest.mark.parametrize("some", [[1], [0, 2]])
def test_part_of_a_set_is_described_without_the_rest(cli, some, master):
    write_set(master=master)
    assert "without the planes in c" in cli("stretch -j 1 -q", *(f"c{c}.ome.tif" for c in some)).err
    result = f"c{some[-1]}.ome_stretch.tif"
    np.testing.assert_array_equal(tifffile.imread(result), STRETCHED[some].squeeze())
    assert re.findall(r'Name="dye (\d)"', xml_of(result)) == list(map(str, some))
    exposures = re.findall(r'TheC="(\d)"[^>]*ExposureTime="(\d)"', xml_of(result))
    assert exposures == [(str(new), str(old)) for new, old in enumerate(some)]


@pytest.mark.parametrize("name", ["c0.ome.tif", "renamed.tif"])
def test_a_single_file_takes_its_new_name(cli, name):
    Path(write_set(1)).rename(name)
    cli(f"stretch {name} -o 'r&d é.ome.tif'")
    assert 'FileName="r&#38;d &#233;.ome.tif"' in xml_of("r&d é.ome.tif")
    assert root_uuid("r&d é.ome.tif") != uuid(0)
    np.testing.assert_array_equal(tifffile.imread("r&d é.ome.tif"), STRETCHED[0])


def test_a_result_without_a_name_names_no_file(here):
    write_set()
    Path("piped.tif").write_bytes(process("stretch c1.ome.tif -o -").stdout)
    assert "FileName" not in xml_of("piped.tif")
    np.testing.assert_array_equal(tifffile.imread("piped.tif"), STRETCHED[1])


def test_a_description_that_cannot_be_made_true_is_dropped(cli):
    write_set(master="set.companion.ome")
    Path("set.companion.ome").unlink()
    assert "set.companion.ome, which cannot be read" in cli("stretch c0.ome.tif -o out.tif").err
    assert xml_of("out.tif") is None
    tifffile.imwrite("one.tif", PLANES[0, 0], ome=True)
    assert "not kept in PNG: the OME description" in cli("stretch one.tif -o out.png").err
    assert b"<OME" not in Path("out.png").read_bytes()


def test_each_image_keeps_its_own_sample_type(cli):
    with tifffile.TiffWriter("in.tif", ome=True) as writer:
        writer.write(noise())
        writer.write(PLANES[0, 0])
    for option, types in (("", ["uint8", "uint16"]), ("--depth 8", ["uint8", "uint8"])):
        cli(f"stretch in.tif -f -o out.tif {option}")
        assert re.findall(r' Type="(\w+)"', xml_of("out.tif")) == types
