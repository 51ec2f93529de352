"""The record of what an import read, dropped, repaired and assumed."""

from skipstop.model.schedule.line_parts import Note, NoteKind


class Notes:
    def __init__(self) -> None:
        self.all: list[Note] = []

    def add(self, kind: NoteKind, text: str) -> None:
        self._append(Note(kind=kind, text=text))

    def warn(self, kind: NoteKind, text: str) -> None:
        self._append(Note(kind=kind, text=text, warning=True))

    def _append(self, note: Note) -> None:
        if note not in self.all:
            self.all.append(note)
