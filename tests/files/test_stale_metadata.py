"""Metadata is true of the result, or it is gone."""

import hashlib
import io
import re
import struct
import zlib
from xml.etree import ElementTree

import numpy as np
import pillow_heif
import png
import pytest
from PIL import Image

from histcli.files import photoshop
from tests.files.builders import box, chunk, encoded, gif_with, jpeg_with, png_with, result_of, segment, webp_with
from tests.support import noise

CARRIERS = {"jpg": "JPEG", "png": "PNG", "webp": "WEBP", "avif": "AVIF", "tif": "TIFF"}
NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "xap": "http://ns.adobe.com/xap/1.0/",
    "xapGImg": "http://ns.adobe.com/xap/1.0/g/img/",
    "xmpNote": "http://ns.adobe.com/xmp/note/",
    "Camera": "http://ns.google.com/photos/1.0/camera/",
    "GContainer": "http://ns.google.com/photos/1.0/container/",
    "Item": "http://ns.google.com/photos/1.0/container/item/",
    "GDepth": "http://ns.google.com/photos/1.0/depthmap/",
    "GImage": "http://ns.google.com/photos/1.0/image/",
    "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
}
THUMBNAIL = "<xap:Thumbnails><rdf:Alt><rdf:li xapGImg:image='OLD'/></rdf:Alt></xap:Thumbnails>"
XMP_SEGMENT, EXTENSION = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"


def packet(attributes="", elements=""):
    used = " ".join(f'xmlns:{name}="{uri}"' for name, uri in NAMESPACES.items() if f"{name}:" in attributes + elements)
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f"<rdf:Description {used} {attributes}>{elements}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def properties(data):
    """The first packet's top-level properties, by an XML parser."""
    description = ElementTree.fromstring(re.search(rb"<x:xmpmeta.*?</x:xmpmeta>", data, re.DOTALL)[0])[0][0]
    found = description.attrib | {child.tag: "".join(child.itertext()) for child in description}
    return {name.rpartition("}")[2]: value for name, value in found.items()}


def with_xmp(extension, xmp):
    if extension == "png":
        return png_with(chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + xmp))
    return encoded(CARRIERS[extension], **{"tiffinfo": {700: xmp}} if extension == "tif" else {"xmp": xmp})


@pytest.mark.parametrize("source", CARRIERS)
@pytest.mark.parametrize("target", [None, "gif", "jp2"])
def test_xmp_loses_its_thumbnail_and_what_it_says_of_attachments(cli, source, target):
    attributes = (
        'xap:Rating="4" Camera:MotionPhoto="1" Camera:MicroVideoOffset = "9" Camera:BurstID="b" hdrgm:Version="1"'
    )
    directory = '<GContainer:Directory><rdf:Seq><GContainer:Item Item:Length="9"/></rdf:Seq></GContainer:Directory>'
    elements = f"{THUMBNAIL}<dc:source>kept</dc:source>{directory}<GDepth:Near>1</GDepth:Near>"
    result, notes = result_of(cli, with_xmp(source, packet(attributes, elements)), source, target=target)
    assert properties(result) == {"Rating": "4", "BurstID": "b", "source": "kept"}
    assert b"hdr-gain-map" not in result
    assert all(words in notes for words in ("XMP thumbnail", "motion video", "gain map"))


def test_a_property_of_another_namespace_stays(cli):
    xmp = packet('xmlns:xmp="urn:other" xmp:Thumbnails="3"')
    assert xmp in result_of(cli, with_xmp("jpg", xmp), "jpg")[0]


def test_extended_xmp_is_cleaned_and_keeps_a_true_digest(cli):
    depth = "D" * 70000
    extension = packet(f'GDepth:Data="{depth}" GImage:Data="OLD"', THUMBNAIL)
    digest = hashlib.md5(extension).hexdigest().upper()
    main = packet(f'GDepth:Near="1" GImage:Mime="image/jpeg" xmpNote:HasExtendedXMP="{digest}"')
    parts = [
        segment(0xE1, EXTENSION + digest.encode() + struct.pack(">II", len(extension), at) + extension[at : at + 50000])
        for at in (50000, 0)
    ]
    data = jpeg_with(segment(0xE1, XMP_SEGMENT + main), *parts)
    result, notes = result_of(cli, data, "jpg")
    found = [each[len(EXTENSION) :] for _, each in Image.open(io.BytesIO(result)).applist if each.startswith(EXTENSION)]
    joined = b"".join(part[40:] for part in found)
    digest = hashlib.md5(joined).hexdigest().upper()
    assert properties(joined) == {"Data": depth}
    assert properties(result) == {"Near": "1", "HasExtendedXMP": digest}
    assert {part[:36] for part in found} == {digest.encode() + len(joined).to_bytes(4)}
    assert "second picture" in notes
    result, notes = result_of(cli, data, "jpg", target="png")
    assert properties(result) == {}
    assert "extended XMP" in notes


@pytest.mark.parametrize("source", ["jpg", "webp"])
@pytest.mark.parametrize("order", "<>")
def test_sizes_and_places_after_turning(cli, source, order):
    tags = Image.Exif()
    tags.endian = order
    tags.update({256: 64, 257: 48, 271: "Maker", 274: 6, 282: 300, 283: 150})
    tags.get_ifd(0x8769).update({40962: 64, 40963: 48, 37396: (60, 5), 36867: "2020:01:02 03:04:05"})
    xmp = packet(
        'exif:PixelXDimension="64" tiff:Orientation="6" dc:format="image/old"',
        "<exif:PixelYDimension>48</exif:PixelYDimension><mwg-rs:Regions>face</mwg-rs:Regions>",
    )
    data = encoded(CARRIERS[source], noise((48, 64, 3)), exif=tags.tobytes(), xmp=xmp)
    result, notes = result_of(cli, data, source, target="png")
    turned = Image.open(io.BytesIO(result)).getexif()
    assert [turned[code] for code in (256, 257, 271, 274, 282, 283)] == [48, 64, "Maker", 1, 150, 300]
    assert turned.get_ifd(0x8769) == {40962: 48, 40963: 64, 36867: "2020:01:02 03:04:05"}
    assert properties(result) == {"PixelXDimension": "48", "PixelYDimension": "64", "Orientation": "1"}
    assert "regions" in notes
    unturned, _ = result_of(cli, data, source)
    assert xmp in unturned and tags.tobytes()[6:] in unturned


def test_the_old_depth_colour_model_and_extremes_are_dropped(cli):
    tags = Image.Exif()
    tags.update({258: (8, 8, 8), 271: "Maker", 277: 3, 281: 140})
    bits = "<tiff:BitsPerSample><rdf:Seq><rdf:li>8</rdf:li></rdf:Seq></tiff:BitsPerSample>"
    data = encoded("JPEG", exif=tags, xmp=packet('photoshop:ColorMode="3" photoshop:City="Rome"', bits))
    result, _ = result_of(cli, data, "jpg", "stretch --space gray --depth 16", "png")
    assert properties(result) == {"City": "Rome"}
    assert dict(Image.open(io.BytesIO(result)).getexif()) == {271: "Maker"}
    result, _ = result_of(cli, data, "jpg")
    assert properties(result).keys() == {"City", "ColorMode", "BitsPerSample"}
    assert Image.open(io.BytesIO(result)).getexif().keys() == {258, 271, 277}


def resource(number, data, name=b"\0\0"):
    return b"8BIM" + number.to_bytes(2) + name + len(data).to_bytes(4) + data + bytes(len(data) % 2)


KEPT_RESOURCES = resource(1028, b"iptc!", b"\2ab\0"), resource(1061, b"digest")


def test_a_photoshop_thumbnail_that_spans_two_segments(cli):
    resources = KEPT_RESOURCES[0] + resource(1036, b"OLD" * 25001) + KEPT_RESOURCES[1]
    assert photoshop.without_thumbnails(resources + b"odd") == b"".join(KEPT_RESOURCES) + b"odd"
    data = jpeg_with(*(segment(0xED, b"Photoshop 3.0\0" + part) for part in (resources[:60000], resources[60000:])))
    result, notes = result_of(cli, data, "jpg")
    assert Image.open(io.BytesIO(result)).info["photoshop"] == {1028: b"iptc!", 1061: b"digest"}
    assert b"OLDOLD" not in result and "Photoshop thumbnail" in notes


def test_a_cameras_preview_segments_are_dropped(cli):
    preview = encoded("JPEG", comment="OLD")
    data = jpeg_with(segment(0xE3, preview[:300]), segment(0xE3, preview[300:]), segment(0xE3, b"settings"))
    result, notes = result_of(cli, data, "jpg")
    assert [each for name, each in Image.open(io.BytesIO(result)).applist if name == "APP3"] == [b"settings"]
    assert "preview" in notes


def test_a_preview_in_the_maker_note_is_blanked_and_nothing_moves(cli):
    tags, preview = Image.Exif(), encoded("JPEG", noise((8, 8)))
    tags.get_ifd(0x8769)[37500] = b"before" + preview + b"after"
    result, notes = result_of(cli, encoded("JPEG", exif=tags), "jpg")
    assert Image.open(io.BytesIO(result)).info["exif"] == tags.tobytes().replace(preview, bytes(len(preview)))
    assert "maker note" in notes


def test_an_avif_thumbnail_is_dropped_and_is_no_loss(cli):
    result, notes = result_of(cli, encoded("AVIF", noise((64, 64, 4))).replace(b"auxl", b"thmb"), "avif")
    assert b"thmb" not in result and "AVIF thumbnail" in notes
    cli("stretch in.avif --in-place")


MANIFEST = box(b"jumb", box(b"jumd", b"c2pa\0\x11\0\x10\x80\0\0\xaa\0\x38\x9b\x71\3c2pa\0"), b"SIGNED")
SIGNED = {
    "jpg": jpeg_with(
        segment(0xEB, b"JP\2\x11\0\0\0\1" + MANIFEST), segment(0xEB, b"JP\2\x11\0\0\0\2\0\0\0\0jumbSIGNED")
    ),
    "png": png_with(chunk(b"caBX", MANIFEST)),
    "webp": webp_with(b"C2PA", MANIFEST),
    "gif": gif_with(b"!\xff\x0bC2PA_GIF\1\0\0" + bytes([len(MANIFEST)]) + MANIFEST + b"\0"),
    "avif": encoded("AVIF") + box(b"uuid", bytes.fromhex("d8fec3d61b0e483c92975828877ec481"), MANIFEST),
    "jp2": encoded("JPEG2000") + MANIFEST,
    "tif": with_xmp("tif", packet('dcterms:provenance="self#jumbf=SIGNED"')),
}


@pytest.mark.parametrize("extension", SIGNED)
def test_a_c2pa_signature_is_dropped(cli, extension):
    result, notes = result_of(cli, SIGNED[extension], extension)
    assert b"SIGNED" not in result and "C2PA" in notes
    assert "C2PA" in cli(f"stretch in.{extension} --in-place", status=1).err


def test_png_chunks_about_the_old_values(cli):
    stale = {
        b"sBIT": b"\5\5\5",
        b"pCAL": b"K\0" + struct.pack(">iiBB", 0, 255, 0, 2) + b"K\x000\x001",
        b"cLLI": bytes(7) + b"\1",
        b"tEXt": b"STATISTICS_MAXIMUM\x00140",
    }
    chunks = [chunk(*each) for each in stale.items()] + [chunk(b"cICP", b"\1\1\0\0"), chunk(b"mDCV", bytes(24))]
    result, notes = result_of(cli, png_with(*chunks), "png")
    found = dict(png.Reader(bytes=result).chunks())
    assert found.keys() == {b"IHDR", b"cICP", b"mDCV", b"IDAT", b"IEND"}
    assert found[b"cICP"] == b"\1\1\0\1" and "narrow-range" in notes


def test_png_chunks_stay_if_the_samples_do(cli):
    data, chunks = encoded("PNG", np.full((4, 4), 16, np.uint8)), chunk(b"cICP", b"\1\1\0\0") + chunk(b"cLLI", bytes(8))
    assert chunks in result_of(cli, data[:33] + chunks + data[33:], "png")[0]


def test_png_raw_profiles_lose_their_thumbnails(cli):
    thumbnail = b"\xff\xd8OLD\xff\xd9"
    first = struct.pack("<HHHI4sI", 1, 271, 2, 4, b"Cam\0", 26)
    second = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, len(thumbnail), 0)
    profiles = {
        "exif": b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail,
        "xmp": packet('xap:Rating="4"', THUMBNAIL),
        "8bim": resource(1036, thumbnail) + KEPT_RESOURCES[0],
    }
    dumps = {name: f"\n{name}\n{len(data):8}\n{data.hex(chr(10), -36)}\n".encode() for name, data in profiles.items()}
    chunks = [chunk(b"zTXt", f"Raw profile type {name}\0\0".encode() + zlib.compress(dumps[name])) for name in dumps]
    image = Image.open(io.BytesIO(result_of(cli, png_with(*chunks), "png")[0]))
    fields = {name: image.info[f"Raw profile type {name}"].split(maxsplit=2) for name in profiles}
    found = {name: bytes.fromhex(each[2]) for name, each in fields.items()}
    assert all(b"OLD" not in found[name] and len(found[name]) == int(fields[name][1]) for name in profiles)
    assert (dict(image.getexif()), properties(found["xmp"])) == ({271: "Cam"}, {"Rating": "4"})
    assert found["8bim"] == KEPT_RESOURCES[0]


def test_jpeg_2000_loses_gdals_statistics(cli):
    xml = (
        b'<GDALMultiDomainMetadata><Metadata><MDI key="SENSOR">A</MDI></Metadata><PAMRasterBand band="1">'
        b'<Scale>2</Scale><Metadata><MDI key="STATISTICS_MEAN">100</MDI></Metadata></PAMRasterBand>'
        b"</GDALMultiDomainMetadata>"
    )
    result, notes = result_of(cli, encoded("JPEG2000") + box(b"xml ", xml), "jp2")
    kept = ElementTree.fromstring(result[result.index(b"<GDAL") :][: len(xml)])
    assert "".join(kept.itertext()).strip() == "A" and "statistics" in notes


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_turned_heic_loses_its_subject_area(cli, orientation):
    tags = Image.Exif()
    tags[274], tags.get_ifd(0x8769)[37396] = orientation, (10, 20)
    pillow_heif.from_pillow(Image.fromarray(noise((64, 96, 3)))).save("in.heic", exif=tags.tobytes())
    cli("stretch in.heic -o out.png")
    with Image.open("out.png") as result:
        assert (result.size, result.getexif()[274]) == ((96, 64) if orientation == 1 else (64, 96), 1)
        assert (37396 in result.getexif().get_ifd(0x8769)) == (orientation == 1)
