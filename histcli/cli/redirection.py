"""Catches `> out.jpg` on a command whose standard output carries text."""

import os
import stat
import sys
from contextlib import suppress

from histcli.batch.inputs import identity
from histcli.errors import UsageError
from histcli.files import catalog


def refuse_image_file(flag: str) -> None:
    """`flag` is the option that says where this command's image goes."""
    if (name := _name_of_output()) and catalog.by_extension(name):
        raise UsageError(
            f"standard output goes to {name}, which would get text and not the image; "
            f"add {flag} - to send the image there, or use {flag} FILE"
        )


def _name_of_output() -> str | None:
    with suppress(OSError, ValueError):
        descriptor = sys.stdout.fileno()
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode):
            return None
        with suppress(OSError):
            return os.path.basename(os.readlink(f"/proc/self/fd/{descriptor}"))
        # Other systems do not tell, but the file is most often in the working folder.
        images = filter(catalog.by_extension, os.listdir())
        return next((name for name in images if identity(name) == (status.st_dev, status.st_ino)), None)
    return None
