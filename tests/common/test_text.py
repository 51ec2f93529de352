import random

import pytest

from skipstop import InputError
from skipstop.common.text import BLOCK_BYTES, decode

WESTERN = ["Plain", "Café", "É", "N° 5 ½", "“Old” Mill – €", "BMTC", "coding: latin-1 é", "ÉÉ ¿§±÷"]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-32"]
SHAPES = [
    "{0}",
    "stop_id,stop_name\n1,{0}",
    "{0},,\r\n,,\r\nstop_id,start,end\r\n",
    "stop_id;stop_name\r\n" + "1;{0} 2;40,1\r\n" * 200,
    '[rules]\nprotected_stops = ["{0}"]\n',
]


@pytest.mark.parametrize(
    ("name", "encodings"),
    [(name, [*UNICODE, "cp1252"]) for name in WESTERN]
    + [(name, UNICODE) for name in ("Łódź", "東京駅", "Москва", "🚌")],
)
def test_text_reads_back_as_it_was_written(name, encodings):
    for text in (shape.format(name) for shape in SHAPES):
        for encoding in encodings:
            assert decode(text.encode(encoding), "f") == text, encoding
        assert decode(f"\ufeff{text}".encode("utf-16-be"), "f") == text


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252", "latin-1"])
def test_the_first_accent_may_come_far_into_a_file(encoding):
    text = "1001,Oak St\n" * (BLOCK_BYTES // 4) + "1002,Café"
    assert decode(text.encode(encoding), "f") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_character_may_lie_across_the_end_of_a_block(encoding):
    mark, width = ("", 1) if encoding == "utf-8" else ("\ufeff", 2)
    for before in range(5):
        text = "a" * (BLOCK_BYTES // width - before) + "🚌東é,1\n"
        assert decode((mark + text).encode(encoding), "f") == text


def test_an_empty_file_and_an_end_of_file_mark():
    assert decode(b"", "f") == decode(b"\xef\xbb\xbf", "f") == ""
    assert decode(b"caf\xe9\n\x1a", "f") == "café\n"


@pytest.mark.parametrize(
    "raw",
    [
        random.Random(0).randbytes(2000),
        b"a,b\n\0\0\0",
        "a,b\n".encode("utf-16")[:-1],
        "a,b\n".encode("utf-16-le"),
        "é".encode() + b"a" * BLOCK_BYTES + b"\xe9,",
    ],
    ids=["random", "zeros", "cut short", "UTF-16 without its mark", "two encodings"],
)
def test_what_is_not_text_is_refused(raw):
    with pytest.raises(InputError, match=r"f\.csv: this is not a text file.*Save it as UTF-8"):
        decode(raw, "f.csv")
