"""What must be the same for two runs to give the same figures."""

import functools
import hashlib
from pathlib import Path

import numpy as np


@functools.cache
def fingerprint() -> str:
    """Of our source, and of numpy's release, which may change its random streams."""
    digest, package = hashlib.sha256(np.__version__.encode()), Path(__file__).parents[1]
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.html")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
