"""Turns the bytes of a file into text. Every file that a user gives is decoded here.

charset-normalizer chooses the encoding. A table may be too large for memory, so a file is decoded
one block at a time.
"""

import codecs
import io
import math
from collections.abc import Iterator
from typing import IO

from skipstop.common.errors import InputError

# What spreadsheets and editors save. UTF-16 and UTF-32 need their byte order mark, and
# Windows-1252 covers the letters of Latin-1.
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
BLOCK_BYTES = 1 << 20
# A block may grow by this much to end on a whole character. Text needs only a few bytes.
_MAX_OVERRUN_BYTES = 100_000


def decode(raw: bytes, source: object) -> str:
    """Return the text of a whole file, without the Ctrl-Z that old programs put at its end."""
    return b"".join(utf8_blocks(io.BytesIO(raw), source)).decode().rstrip("\x1a")


def utf8_blocks(file: IO[bytes], source: object, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    """Yield the text of a file in blocks of UTF-8, without its byte order mark.

    Args:
        file: The open file, at its start.
        source: The name of the file, for the message if it is not text.
        block_bytes: How much of the file makes a block.
    """
    decoder = None
    try:
        for block in _byte_blocks(file, block_bytes):
            # The first accent may come far into a file, and the encoding is open until it does.
            if not (decoder or block.isascii()):
                decoder = codecs.getincrementaldecoder(_choose_encoding(block))()
            text = decoder.decode(block).lstrip("\ufeff").encode() if decoder else block
            if b"\0" in text:
                raise UnicodeError
            yield text
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(
            f"{source}: this is not a text file in UTF-8, UTF-16 or Windows-1252, or it is "
            "damaged. Save it as UTF-8."
        ) from None


def _choose_encoding(block: bytes) -> str:
    import charset_normalizer

    # The library also scores how much a sample looks like prose. Tables do not, and the score
    # refuses or garbles some sound ones. With a sample of one byte and no threshold, it takes
    # the first encoding in which the whole block is valid.
    match = charset_normalizer.from_bytes(
        block,
        cp_isolation=ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    ).best()
    if match is None:
        raise UnicodeError
    return match.encoding


def _byte_blocks(file: IO[bytes], block_bytes: int) -> Iterator[bytes]:
    """Yield blocks that end on a whole character, since half of one is valid in no encoding."""
    while block := file.read(block_bytes):
        # In all of ENCODINGS, a character ends where two bytes under 128 end a group of four.
        overrun = b""
        while not (overrun or block)[-2:].isascii() and len(overrun) < _MAX_OVERRUN_BYTES:
            if not (more := file.read(4)):
                break
            overrun += more
        yield block + overrun
