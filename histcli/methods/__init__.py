"""One file for each method: its options, help, fitting, notes and explanation.

They import NumPy and the kernels inside the functions that use them, since --help must not wait for those.
"""

from histcli.core.method import Method
from histcli.methods.ahe import Ahe
from histcli.methods.apply import Apply
from histcli.methods.auto import Auto
from histcli.methods.clahe import Clahe
from histcli.methods.curve import Curve
from histcli.methods.equalize import Equalize
from histcli.methods.local import Local
from histcli.methods.match import Match
from histcli.methods.stretch import Stretch

__all__ = ["METHODS", "Ahe", "Apply", "Auto", "Clahe", "Curve", "Equalize", "Local", "Match", "Stretch"]

METHODS: tuple[type[Method], ...] = (Auto, Clahe, Local, Ahe, Stretch, Equalize, Match, Curve, Apply)
