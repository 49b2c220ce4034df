"""A FITS header as its 80-byte cards. astropy reads and makes single ones, and all others stay byte for byte."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from histcli.files import extras

CARD_BYTES, BLOCK_BYTES = 80, 2880
END = b"END".ljust(CARD_BYTES)
Value = bool | int | float | str


def library() -> Any:
    return extras.require("astropy.io.fits", "FITS", "science")


def padded(size: int) -> int:
    return -(-size // BLOCK_BYTES) * BLOCK_BYTES


def split(data: bytes) -> Iterator[bytes]:
    return (data[at : at + CARD_BYTES] for at in range(0, len(data), CARD_BYTES))


def keyword(card: bytes) -> str:
    return card[:8].decode("latin-1").rstrip()


class Cards:
    """Without the END card."""

    def __init__(self, cards: Iterable[bytes] = ()) -> None:
        self.all = list(cards)

    def _index(self, key: str) -> int | None:
        start = f"{key:8}=".encode()
        return next((at for at, card in enumerate(self.all) if card.startswith(start)), None)

    def get(self, key: str, default: Any = None) -> Any:
        """The default also stands for a value that is empty or cannot be read."""
        if (at := self._index(key)) is None:
            return default
        try:
            value = library().Card.fromstring(re.sub(rb"[^ -~]", b" ", self.all[at]).decode()).value
        except library().VerifyError:
            return default
        return value if isinstance(value, Value) else default

    def text(self, key: str) -> str:
        return str(self.get(key, "")).strip().upper()

    def card(self, key: str, value: Value) -> bytes:
        """Its own card if that has the value already, and otherwise a new one."""
        at = self._index(key)
        if at is not None and self.get(key) == value:
            return self.all[at]
        return str(library().Card(key, value).image).encode()

    def set(self, key: str, value: Value) -> None:
        if (at := self._index(key)) is None:
            self.all.append(self.card(key, value))
        else:
            self.all[at] = self.card(key, value)

    def drop(self, pattern: str) -> list[str]:
        """Remove the cards whose keyword matches, with those that continue them. Gives the keywords."""
        kept, dropped, is_dropping = [], [], False
        for card in self.all:
            if (key := keyword(card)) != "CONTINUE":
                is_dropping = bool(re.fullmatch(pattern, key))
                dropped += [key] * is_dropping
            kept += [card] * (not is_dropping)
        self.all = kept
        return dropped

    def packed(self, size: int = 0) -> bytes:
        """In whole blocks. Blank cards take the END card to the last block of `size` bytes."""
        data = b"".join(self.all).ljust(size - BLOCK_BYTES) + END
        return data.ljust(padded(len(data)))
