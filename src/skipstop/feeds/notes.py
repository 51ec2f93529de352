"""Collects the sentences that tell a user what an import read, dropped, repaired and assumed."""

from collections.abc import Iterable

from skipstop.common.caveats import Caveat, Severity
from skipstop.network.line_parts import Note, NoteKind, Topic, warnings_in


class Notes:
    """The notes of one import, in the order in which they were first made, without repeats."""

    def __init__(self, earlier: Iterable[Note] = ()) -> None:
        self.all = list(dict.fromkeys(earlier))

    def add(self, kind: NoteKind, text: str, topic: Topic | None = None) -> None:
        """Record something that is only for information."""
        self._append(Note(kind=kind, text=text, topic=topic))

    def warn(
        self, kind: NoteKind, text: str, severity: Severity = "notable", topic: Topic | None = None
    ) -> None:
        """Record something that could make the results misleading.

        Args:
            kind: what the import did.
            text: the sentences for the user.
            severity: "grave" if it can make the answer wrong, "notable" if it can move the figures,
                and "minor" if it is about a few rows or stops.
            topic: what it is about, if another date or bus could make it untrue.
        """
        self._append(Note(kind=kind, text=str(text), warning=True, severity=severity, topic=topic))

    @property
    def warnings(self) -> list[Caveat]:
        return warnings_in(self.all)

    def _append(self, note: Note) -> None:
        if note not in self.all:
            self.all.append(note)
