"""Known answers and real agency data, which live beside the checkout and not in it."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("SKIPSTOP_SHARED", ROOT.parent / "shared"))
CASES, DATA = SHARED / "cases", SHARED / "data"
CTA, XIAMEN = DATA / "cta-20", DATA / "xiamen-brt-2"

needed = pytest.mark.skipif(
    not SHARED.is_dir(), reason="needs the cases and agency data in ../shared or $SKIPSTOP_SHARED"
)


def listed(path, otherwise):
    return json.loads(path.read_text()) if path.exists() else otherwise


EXPECTED = listed(CASES / "expected.json", {})


def cases_with(key):
    return [name for name, answers in EXPECTED.items() if key in answers] or ["absent"]
