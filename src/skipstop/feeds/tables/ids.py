"""Matching ids to the feed's, after a spreadsheet has had its way with them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from skipstop.common.errors import listed, quoted


class Ids:
    def __init__(self, known: Iterable[str]) -> None:
        self._known = set(known)
        self.repaired: dict[str, str] = {}

    def find(self, text: str) -> str | None:
        """The id that is meant: `403.0` is `403`, and `7` is `007` unless it could be another."""
        if text in self._known:
            return text
        bare = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)
        bare = re.sub(r"(?<=\d)[.,]0+$", "", bare)
        found = [bare] if bare in self._known else self._by_shape.get(_shape(bare), [])
        if len(found) > 1:
            raise ValueError(
                f"may be any of {listed(map(quoted, sorted(found)))}. A spreadsheet may have "
                "dropped its zeros: format the column as text, and export it again."
            )
        if found:
            self.repaired[text] = found[0]
            return found[0]
        if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", text):
            raise ValueError(
                "has lost digits to a spreadsheet. Format the column as text, and export it again."
            )
        return None

    @cached_property
    def _by_shape(self) -> dict[str, list[str]]:
        by_shape = defaultdict(list)
        for known in self._known:
            by_shape[_shape(known)].append(known)
        return by_shape


def _shape(text: str) -> str:
    digits = re.sub(r"(?<=\d)[,\s](?=\d{3}\b)", "", text)
    return (digits.lstrip("0") or "0") if digits.isdigit() else text.casefold()
