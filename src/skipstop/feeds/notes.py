"""Collects the sentences that tell a user what an import read, dropped, repaired and assumed."""

from collections.abc import Iterable

from skipstop.model.schedule.line_parts import Note, NoteKind


class Notes:
    """The notes of one import, in the order in which they were first made, without repeats."""

    def __init__(self, earlier: Iterable[Note] = ()) -> None:
        self.all = list(earlier)

    def add(self, kind: NoteKind, text: str) -> None:
        """Record something that is only for information."""
        self._append(Note(kind=kind, text=text))

    def warn(self, kind: NoteKind, text: str) -> None:
        """Record something that could make the results misleading."""
        self._append(Note(kind=kind, text=text, warning=True))

    def _append(self, note: Note) -> None:
        if note not in self.all:
            self.all.append(note)
