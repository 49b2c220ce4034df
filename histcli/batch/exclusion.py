"""--exclude: a pattern without a slash is for a name at any depth, and one with a slash for the end of a path."""

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatch


class Exclusion:
    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = [re.sub(r"^(\.\.?/|\*\*/)+", "", each.replace(os.sep, "/")) for each in patterns]

    def has_found(self, name: str, path: str) -> bool:
        """For an entry that lies at `name` below the folder that is being searched."""
        return bool(self._patterns) and any(self._matches(_parts(each), os.path.isdir(path)) for each in (name, path))

    def has_named(self, path: str, root: str | None) -> bool:
        """For a path that was given, and so for the folders on its way too, as far as they lie below ours."""
        if not self._patterns:
            return False
        if self._matches(_parts(path), os.path.isdir(path)):
            return True
        top = os.path.join(os.path.abspath(root or os.curdir), "")
        folders = _parts(os.path.abspath(path).removeprefix(top) if os.path.isabs(path) else path)[:-1]
        return any(self._matches(folders[:count], True) for count in range(1, len(folders) + 1))

    def _matches(self, parts: list[str], is_folder: bool) -> bool:
        for pattern in self._patterns if parts else ():
            if is_folder or not pattern.endswith("/"):
                starts = range(len(parts)) if "/" in pattern.rstrip("/") else [-1]
                if any(fnmatch("/".join(parts[start:]), pattern.rstrip("/")) for start in starts):
                    return True
        return False


def _parts(path: str) -> list[str]:
    """The dots that lead to a place are not names, or ".*" would match them."""
    return [part for part in os.path.normpath(path).split(os.sep) if part not in (os.curdir, os.pardir)]
