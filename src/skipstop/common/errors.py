"""The exception for bad input, and helpers for wording its messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the cure."""


def missing_extra(what: str, extra: str) -> InputError:
    """Return the error for a feature, `what`, that needs an optional install, such as "live"."""
    return InputError(
        f'{what} needs packages that are not installed. Run `pip install ".[{extra}]"` in the '
        f'checkout, or install "skipstop[{extra}]" from where you got skipstop.'
    )


def quoted(value: object, most: int = 60) -> str:
    """Return a user's value in quotes, cut to `most` characters and safe to print."""
    text = str(value)
    if len(text) > most:
        text = text[: most - 1] + "…"
    return '"' + printable(text) + '"'


def printable(text: str) -> str:
    """Escape control characters, so that the text cannot move a cursor or break a line."""
    return "".join(
        char if char.isprintable() or char == "\xa0" else repr(char)[1:-1] for char in text
    )


def nearest(word: str, known: Iterable[str], most: int = 1, cutoff: float = 0.6) -> list[str]:
    """Return the known words that look most like `word`, ignoring case, the best first.

    Args:
        word: What the user wrote.
        known: The words that would have been right.
        most: The most words to return.
        cutoff: The least similarity that counts, from 0 for any word to 1 for the same word.
    """
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word[:200].casefold(), by_folded, most, cutoff)
    return [by_folded[match] for match in matches]


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the likely spelling of `word`, or else lists the choices."""
    choices = list(known)
    if near := nearest(word, choices):
        return f"Did you mean {quoted(near[0])}?"
    return f"Choose from: {listed(choices, most=20)}."


def listed(items: Iterable[object], most: int = 6) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    texts = [printable(str(item)) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: float, noun: str, plural: str | None = None) -> str:
    """Return a rounded number with its noun, such as "1 stop" or "1,204 riders"."""
    whole = round(number)
    return f"{whole:,} {noun if whole == 1 else plural or noun + 's'}"
