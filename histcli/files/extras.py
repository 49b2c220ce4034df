"""Imports an optional dependency when a job needs it, or says how to install it."""

import importlib
from typing import Any

from histcli.errors import HistError


def require(module: str, purpose: str, extra: str = "formats") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        command = f'pip install ".[{extra}]"'
        raise HistError(f"{purpose} needs the extra histcli[{extra}]: in a clone of histcli, run {command}") from None
