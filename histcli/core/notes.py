"""What a run has to say about a file, beside its result."""

from typing import Literal, NamedTuple

Kind = Literal["remark", "advice", "change", "loss"]
"""A remark is about the tones, and advice names a better option. A change says what the file did not keep, and is
printed even under --quiet. A loss names something that only the original holds: a reason to refuse --in-place."""


class Note(NamedTuple):
    kind: Kind
    text: str


class Notes(list[Note]):
    """In the order in which they were made, and each once."""

    wants_advice = True
    """If not, a method can spare itself the work of finding some."""

    def add(self, kind: Kind, text: str) -> None:
        if (kind, text) not in self:
            self.append(Note(kind, text))

    def texts(self, *kinds: Kind) -> list[str]:
        return [note.text for note in self if note.kind in kinds]
