"""A file appears whole or not at all: it is staged beside its destination, then renamed."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO


def staging_path(destination: str) -> str:
    """A fresh name in the folder where the destination really is, so that the rename crosses no device."""
    return os.path.join(os.path.dirname(os.path.realpath(destination)), f".histcli-{os.urandom(8).hex()}.tmp")


def stage(staging: str, write: Callable[[BinaryIO], object], *, durable: bool = False) -> None:
    """`durable` waits for the disk, for a file that will replace the only copy of its source."""
    os.makedirs(os.path.dirname(staging), exist_ok=True)
    discard(staging)
    try:
        descriptor = os.open(
            staging, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o600 if durable else 0o666
        )
        with open(descriptor, "wb") as file:
            write(file)
            if durable:
                file.flush()
                os.fsync(file.fileno())
    except BaseException:
        discard(staging)
        raise


def commit(staging: str, destination: str) -> int:
    """A file that is replaced keeps its permissions and owner; through a link, the link's target changes.

    Gives the number of its other hard links, which go on naming the old file.
    """
    target, other_links = os.path.realpath(destination), 0
    with suppress(FileNotFoundError):
        old = os.stat(target)
        other_links = old.st_nlink - 1
        # One at a time: a member of the group may set that, though only root may give a file away.
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError, AttributeError):
                os.chown(staging, owner, group)
        with suppress(OSError, AttributeError):
            for name in os.listxattr(target):
                with suppress(OSError):  # one that is root's to set must not cost the access list
                    os.setxattr(staging, name, os.getxattr(target, name))
        with suppress(PermissionError):  # some file systems have no modes
            os.chmod(staging, stat.S_IMODE(old.st_mode))
    os.replace(staging, target)
    return max(0, other_links)


def discard(staging: str) -> None:
    with suppress(OSError):
        os.unlink(staging)


def write(destination: str, content: Callable[[BinaryIO], object]) -> None:
    staging = staging_path(destination)
    try:
        stage(staging, content)
        commit(staging, destination)
    finally:
        discard(staging)
