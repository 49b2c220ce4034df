"""Tells the DICOM files that are not meant to hold an image, from their first bytes and without pydicom."""

import re

from histcli.files.content import Content

_META_BYTES = 512
_MEDIA_STORAGE_SOP_CLASS = rb"\x02\x00\x02\x00(?:UI.\x00|.\x00\x00\x00)([\d.]+)"
_DICOMDIR, _SIEMENS_NON_IMAGE = "1.2.840.10008.1.3.10", "1.3.12.2.1107.5.9.1"
_STORAGE = "1.2.840.10008.5.1.4.1.1."
# The branches under the storage root.
_NO_IMAGE = (
    r"4\.2"  # MR spectroscopy
    r"|9|11"  # waveforms, presentation states
    r"|66(?!\.[478]\b)|67|68"  # raw data, registrations, fiducials and surfaces, but no segmented image
    r"|78|79|80|88|90|91"  # eye measurements, structured reports and key objects
    r"|104|131|200"  # encapsulated documents, structured displays, procedure protocols
    r"|481\.(?:[3-9]|1\d|2[0-25])"  # radiotherapy structures, plans and records
)


def holds_no_image(content: Content) -> bool:
    """By its class, and not by a lack of pixels: an image that was cut short must still fail."""
    found = re.search(_MEDIA_STORAGE_SOP_CLASS, content[132:_META_BYTES], re.DOTALL)
    uid = found[1].decode() if found else ""
    return uid in (_DICOMDIR, _SIEMENS_NON_IMAGE) or bool(re.match(rf"{re.escape(_STORAGE)}(?:{_NO_IMAGE})\b", uid))
