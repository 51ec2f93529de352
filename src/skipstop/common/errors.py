"""The error for bad input, and the pieces that its messages are made of."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the cure."""


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} needs packages that are not installed. Run `pip install ".[{extra}]"` in the '
        f'checkout, or install "skipstop[{extra}]" from where you got skipstop.'
    )


def quoted(value: object, most: int = 60) -> str:
    """A user's value, cut short and with control characters made visible."""
    text = str(value)
    if len(text) > most:
        text = text[: most - 1] + "…"
    return '"' + printable(text) + '"'


def printable(text: str) -> str:
    """Text that cannot move a terminal's cursor or break a line."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def nearest(word: str, known: Iterable[str], most: int = 1, cutoff: float = 0.6) -> list[str]:
    """The known words that look most like this one, whatever their case."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word[:200].casefold(), by_folded, most, cutoff)
    return [by_folded[match] for match in matches]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the likely spelling, or else with the choices."""
    choices = list(known)
    if near := nearest(word, choices):
        return f"Did you mean {quoted(near[0])}?"
    return f"Choose from: {listed(choices, most=20)}."


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    texts = [printable(str(item)) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: float, noun: str, plural: str | None = None) -> str:
    """A rounded number with its noun: "1 stop", "1,204 riders"."""
    whole = round(number)
    return f"{whole:,} {noun if whole == 1 else plural or noun + 's'}"
