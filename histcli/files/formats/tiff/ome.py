"""Makes an OME-TIFF's description true of the result: its samples, its own name, and the other files of its set.

The text is edited where it stands, so that all else stays as it was written.
"""

import os
import re
from contextlib import suppress
from typing import NamedTuple

from histcli.errors import HistError
from histcli.files import ifd
from histcli.files.content import Content
from histcli.files.document import Document
from histcli.files.format import Paths, located

_PREFIX = rb"(?:[\w.-]+:)?"
_ATTRIBUTES = rb"""(?:\s+[\w:.-]+\s*=\s*(?:"[^"]*"|'[^']*'))*\s*"""
_ROOT, _PIXELS, _BINARY_ONLY = (
    re.compile(b"<%b%b%b/?>" % (_PREFIX, name, _ATTRIBUTES)) for name in (b"OME", b"Pixels", b"BinaryOnly")
)
_REFERENCE = re.compile(b"(<%bUUID%b)(?:/>|>([^<]*)</%bUUID>)" % (_PREFIX, _ATTRIBUTES, _PREFIX))
_ABOUT_VALUES = {b"HashSHA1": "plane checksums", b"DisplayOptions": "display options", b"Thumbnail": "thumbnail"}
# Each result gets a copy of a companion file. From one larger than this, it gets only the images that it is part of.
_COPIED_BYTES = 1 << 20


class Changes(NamedTuple):
    is_remapped: bool
    depth: int | None
    """The new bits per sample, if they changed."""


class _File(NamedTuple):
    """As the description refers to it."""

    name: str
    uuid: str

    @classmethod
    def of(cls, reference: re.Match[bytes]) -> "_File":
        return cls(_attribute(reference[1], b"FileName"), (reference[2] or b"").decode(errors="replace").strip())


def is_description(text: bytes) -> bool:
    return b"OME" in text and text.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and bool(_ROOT.search(text))


def in_full(text: bytes, path: str | None) -> bytes:
    """If the description of the file at `path` only points to another, then that one, as if this file held it."""
    if path and (binary_only := _BINARY_ONLY.search(text)):
        with suppress(HistError):
            full = _description_in(_located(os.path.dirname(path), _attribute(binary_only[0], b"MetadataFile")))
            uuid = b' UUID="%b">' % escaped(_root_uuid(text))
            return _ROOT.sub(lambda root: _with_attribute(root[0], b"UUID", None)[:-1] + uuid, full, count=1)
    return text


def rewritten(
    text: bytes, changes: Changes, paths: Paths | None, dropped: list[str], document: Document
) -> bytes | None:
    """None if nothing true can be made of it."""
    paths = paths or Paths("", {}, "")
    source = located(paths.source)
    if paths.results.get(source) == source:
        # The file keeps its name and UUID, by which the rest of its set knows it.
        _note_rest_of_set(text, source, changes, paths, document)
    else:
        try:
            text = _renamed(text, source, paths, document)
        except HistError as error:
            document.note(f"its OME description was dropped: {error}", loses="its description")
            return None
    return _true_of_samples(text, changes, dropped)


def _true_of_samples(text: bytes, changes: Changes, dropped: list[str]) -> bytes:
    def edit(found: re.Match[bytes]) -> bytes:
        start = found[0]
        if changes.depth:
            for name in (b"Type", b"PixelType"):
                start = _with_attribute(start, name, f"uint{changes.depth}")
        bits, kind = _attribute(start, b"SignificantBits"), _attribute(start, b"Type")
        if bits and bits != {"float": "32", "double": "64", "bit": "1"}.get(kind, kind.lstrip("uint")):
            dropped.append("OME's significant bits")
            return _with_attribute(start, b"SignificantBits", None)
        return start

    if not changes.is_remapped:
        return text
    for element, name in _ABOUT_VALUES.items():
        if element in text:
            whole = b"<(%b%b)%b(?:/>|>.*?</\\1>)" % (_PREFIX, element, _ATTRIBUTES)
            text, count = re.subn(whole, b"", text, flags=re.DOTALL)
            dropped += [f"OME's {name}"] * bool(count)
    return _PIXELS.sub(edit, text)


def _note_rest_of_set(text: bytes, source: str, changes: Changes, paths: Paths, document: Document) -> None:
    """For a file that is changed in place, and is described in others too."""
    folder, (_, others) = os.path.dirname(source), _files(text, os.path.dirname(source), source)
    names = [each.name for each in others]
    if binary_only := _BINARY_ONLY.search(text):
        names = [_attribute(binary_only[0], b"MetadataFile")]
        try:
            text = _description_in(os.path.join(folder, names[0]))
        except HistError:
            return
    names = [name for name in names if _located(folder, name) not in paths.results]
    if names and changes.depth:
        document.note(f"{_some(names)} would still give its old sample type", loses="its place in its OME set")
    elif names and _true_of_samples(text, changes, []) != text:
        document.note(f"the OME description in {_some(names)} still describes its old values")


def _renamed(text: bytes, source: str, paths: Paths, document: Document) -> bytes:
    folder, own_uuid, is_large = os.path.dirname(source), _root_uuid(text), False
    if binary_only := _BINARY_ONLY.search(text):
        name = _attribute(binary_only[0], b"MetadataFile")
        text = _description_in(os.path.join(folder, name))
        folder, is_large = os.path.dirname(_located(folder, name)), len(text) > _COPIED_BYTES
        text = _ROOT.sub(lambda root: _with_attribute(root[0], b"UUID", own_uuid or None), text, count=1)
        if not (own := _named(text, folder, source, own_uuid)):
            raise HistError(f"it lies in {name}, which does not mention this file")
        others = [each for each in _references(text) if each not in own]
        document.note(f"the result holds its own copy of the OME description in {name}")
    else:
        own, others = _files(text, folder, source)
    result = paths.results.get(source)
    results = dict.fromkeys(own, result)
    if result:
        results |= {each: new for each in others if (new := paths.results.get(_located(folder, each.name)))}
    absent = [each.name or each.uuid for each in others if each not in results]
    if absent or is_large:
        from histcli.files.formats.tiff import ome_subset

        text = ome_subset.of_files(text, set(results), set(own) if is_large else None)
    if absent:
        document.note(f"its OME set is described without the planes in {_some(absent)}, which this run does not write")

    def new_uuid(old: str, path: str | None) -> str:
        import uuid

        # Not random: each worker, and a run that is resumed, must come to the same one for a file of the set.
        return uuid.uuid5(uuid.NAMESPACE_URL, ascii((old, paths.method, os.path.basename(path or "")))).urn

    def edit(reference: re.Match[bytes]) -> bytes:
        file = _File.of(reference)
        if result is None or (path := results.get(file)) is None:
            return b""  # without it, the planes are in this file, whatever it comes to be called
        name = os.path.relpath(path, os.path.dirname(result)).replace(os.sep, "/")
        element = reference[1][1:].split()[0]
        return b'<%b FileName="%b">%b</%b>' % (element, escaped(name), new_uuid(file.uuid, path).encode(), element)

    root = new_uuid(own[0].uuid if own else own_uuid, result)
    text = _ROOT.sub(lambda found: _with_attribute(found[0], b"UUID", root), text, count=1)
    return _REFERENCE.sub(edit, text)


def _references(text: bytes) -> list[_File]:
    return list(dict.fromkeys(map(_File.of, _REFERENCE.finditer(text))))


def _named(text: bytes, folder: str, source: str, uuid: str) -> list[_File]:
    """The references to the source: by its name, or if it has been renamed, by its UUID."""
    files, name = _references(text), os.path.basename(source)
    by_name = [each for each in files if each.name.endswith(name) and _located(folder, each.name) == source]
    return by_name or [each for each in files if uuid and each.uuid == uuid]


def _files(text: bytes, folder: str, source: str) -> tuple[list[_File], list[_File]]:
    """The references to the source itself, and those to other files."""
    files, own = _references(text), _named(text, folder, source, _root_uuid(text))
    if not own and len(files) == 1 and text.count(b"TiffData") <= 2 * len(_REFERENCE.findall(text)):
        own = files  # all its planes are in one file, so that is this one
    return own, [each for each in files if each not in own]


def _description_in(path: str) -> bytes:
    """Of a companion file, or of the one TIFF of a set that has it."""
    text = b""
    try:
        if os.path.isfile(path):
            content = Content.open(path)
            if content[:2] in (b"II", b"MM"):
                reader = ifd.Reader(content)
                text = next(filter(is_description, ifd.descriptions(reader.directory(next(reader.offsets())))))
            elif is_description(content[: 1 << 16]):
                text = content[:].removeprefix(b"\xef\xbb\xbf") + b"\0"
    except (OSError, HistError, StopIteration):
        pass
    if not text:
        raise HistError(f"it lies in {os.path.basename(path)}, which cannot be read")
    return text


def _located(folder: str, name: str) -> str:
    name = name.replace("\0", "")
    return located(os.path.join(folder, name)) if os.path.dirname(name) else os.path.join(folder, name)


def _some(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


def _root_uuid(text: bytes) -> str:
    root = _ROOT.search(text)
    return _attribute(root[0], b"UUID") if root else ""


def _attribute_pattern(name: bytes) -> bytes:
    return rb"""\s+%b\s*=\s*(?:"([^"]*)"|'([^']*)')""" % name


def _attribute(start_tag: bytes, name: bytes) -> str:
    from html import unescape

    found = re.search(_attribute_pattern(name), start_tag)
    return unescape((found[1] or found[2] or b"").decode(errors="replace")) if found else ""


def _with_attribute(start_tag: bytes, name: bytes, value: str | None) -> bytes:
    """Changed or removed, if it has one."""
    new = b"" if value is None else b' %b="%b"' % (name, escaped(value))
    return re.sub(_attribute_pattern(name), lambda _: new, start_tag, count=1)


def escaped(value: str) -> bytes:
    """In ASCII, as a TIFF's text should be. XML cannot hold a control character or an undecodable byte at all."""
    value = re.sub("[\0-\x1f\ud800-\udfff]", "_", value)
    return re.sub(r"""[^ -~]|[&<>"']""", lambda letter: f"&#{ord(letter[0])};", value).encode()
