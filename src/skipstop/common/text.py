"""Turns the bytes of a file into text."""

import codecs

from skipstop.common.errors import InputError


def encoding_of(start: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    head = start[:200]
    for zeros, others, name in ((head[1::2], head[::2], "le"), (head[::2], head[1::2], "be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return f"utf-16-{name}"
    return None


def decode(raw: bytes, source: object) -> str:
    """UTF-8 or UTF-16 with or without a BOM, and failing those Windows-1252."""
    declared = encoding_of(raw)
    for encoding in [declared] if declared else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{source}: this is not a text file, or it is damaged. Save it as UTF-8.")
