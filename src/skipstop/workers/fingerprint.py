"""Identifies the installed code, to tell whether two runs would give the same figures.

It keeps a cluster's workers, and the results that `screen` saved earlier, from mixing versions.
"""

import functools
import hashlib
from pathlib import Path

import numpy as np


@functools.cache
def fingerprint() -> str:
    """Return a hash of our source and of NumPy's version, which can change random numbers."""
    digest, package = hashlib.sha256(np.__version__.encode()), Path(__file__).parents[1]
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.html")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
