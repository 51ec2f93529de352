"""Matches the ids in a table to those of the GTFS feed.

A spreadsheet takes ids for numbers, and so saves 007 as 7 and 403 as 403.0. This undoes that.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from skipstop.common.errors import listed, quoted


class IdMatcher:
    """The feed's ids of one kind, such as its stop ids, for looking up a table's spelling."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = {id: index for index, id in enumerate(known)}
        self.repaired: dict[str, str] = {}
        """The feed's id for each text that was found under another spelling."""

    def find(self, text: str) -> str | None:
        """Return the feed's id that a cell means, or None if there is none.

        A `ValueError` is raised if the cell could mean several ids, or has lost digits.
        """
        if text in self._known:
            return text
        unquoted = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)
        bare = re.sub(r"(?<=\d)[.,]0+$", "", unquoted)
        found = [one for one in (unquoted, bare) if one in self._known][:1]
        found = found or self._by_normalized.get(_normalized(bare), [])
        if len(found) > 1:
            raise ValueError(
                f"may be any of {listed(map(quoted, sorted(found)))}. A spreadsheet may have "
                "dropped its zeros: format the column as text, and export it again."
            )
        if not found and (whole := _whole_in_exponent_form(text)):
            found = self._by_normalized.get(whole, [])[:1]
        if found:
            self.repaired[text] = found[0]
            return found[0]
        if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", text):
            raise ValueError(
                "has lost digits to a spreadsheet. Format the column as text, and export it again."
            )
        return None

    def find_or_none(self, text: str) -> str | None:
        """Return what `find` does, or None where that raises an error."""
        try:
            return self.find(text)
        except ValueError:
            return None

    def respelt(self, text: str) -> str:
        """Return the feed's id that a cell means, or else the cell as it is."""
        return self.find_or_none(text) or text

    def index(self, text: str) -> int:
        """Return the place among the known ids of the one that a cell means, or else -1."""
        return self._known.get(self.respelt(text), -1)

    @cached_property
    def _by_normalized(self) -> dict[str, list[str]]:
        by_normalized = defaultdict(list)
        for known in self._known:
            for spelling in {_normalized(known), *_as_a_number(known)}:
                by_normalized[spelling].append(known)
        return by_normalized


def _whole_in_exponent_form(text: str) -> str | None:
    """Return 101 for 1.01E+02, but nothing for 1.01E+05, whose last digits may be lost."""
    match = re.fullmatch(r"(\d)[.,](\d+)[eE]\+(\d\d?)", text)
    return match[1] + match[2] if match and len(match[2]) == int(match[3]) else None


def _as_a_number(known: str) -> list[str]:
    """Return how a spreadsheet may write an id such as 1.10 or 1e5, which it takes for a number."""
    if not re.fullmatch(r"\d+\.\d+|\d+[eE]\d\d?", known):
        return []
    scientific = [f"{float(known):.2e}"] if "." not in known else []
    return [f"{float(known):.15g}", *scientific]


def _normalized(text: str) -> str:
    """Return an id without what a spreadsheet may change: leading zeros, separators and case."""
    # macOS may store é as an e and an accent, which looks the same and compares unequal.
    text = unicodedata.normalize("NFKC", text)
    digits = re.sub(r"(?<=\d)[,\s](?=\d{3}\b)", "", text)
    return (digits.lstrip("0") or "0") if digits.isdigit() else text.casefold()
