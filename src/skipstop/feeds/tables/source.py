"""Opens an input file in the same way whether it is on disk, in a zip or from a pipe."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, reading
from skipstop.feeds.limits import MAX_PIPE_BYTES


@dataclass(frozen=True)
class Source:
    """An input file that can be opened any number of times."""

    name: str
    """What messages call the file, such as "feed.zip, stops.txt"."""
    size_bytes: int
    """Its size once unpacked."""
    opener: Callable[[], IO[bytes]]

    @classmethod
    def of(cls, path: PathLike) -> "Source":
        """Return the source for a file or a pipe. A pipe is read into memory at once."""
        with reading(path):
            if Path(path).is_file():
                return cls(str(path), Path(path).stat().st_size, lambda: Path(path).open("rb"))
            with Path(path).open("rb") as pipe:
                content = pipe.read(MAX_PIPE_BYTES + 1)
        if len(content) > MAX_PIPE_BYTES:
            raise InputError(f"{path}: this is too much to read from a pipe. Save it as a file.")
        return cls(str(path), len(content), lambda: io.BytesIO(content))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file. A failure to read or unpack it becomes an `InputError`."""
        try:
            with reading(self.name), self.opener() as file:
                yield file
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise InputError(
                f"{self.name}: cannot be unpacked ({error}). Download or zip it again."
            ) from None
