"""Enhance images through their histograms.

The functions in `__all__` are the Python interface. Every submodule is private and may change.
"""

from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = ["Map", "ahe", "apply", "auto", "clahe", "curve", "equalize", "fit", "histogram", "local", "match", "stretch"]

if TYPE_CHECKING:
    from histcli._api import Map, ahe, apply, auto, clahe, curve, equalize, fit, histogram, local, match, stretch
else:
    # Loaded on first use: the command line must not wait for NumPy to print its help.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'histcli' has no attribute {name!r}")
        from histcli import _api

        return globals().setdefault(name, getattr(_api, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
