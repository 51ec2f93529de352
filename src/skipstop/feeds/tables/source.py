"""Finds input files, and opens them in the same way on disk, in a zip or from a pipe.

The files of a GTFS, TIDES or GTFS-ride data set are called a bundle here. They are in a zip or a
folder, and may lie in a subfolder.
"""

import functools
import io
import itertools
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import IO

from skipstop.common.errors import InputError, listed
from skipstop.common.files import PathLike, reading
from skipstop.feeds.limits import (
    COMPRESSION_CHECKED_FROM_BYTES,
    MAX_COMPRESSION_RATIO,
    MAX_FOLDER_DEPTH,
    MAX_PIPE_BYTES,
    MAX_ZIP_ENTRIES,
)

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
# Of two files with one name, the one whose suffix comes first here is read.
_SUFFIXES = (".txt", *TABLE_SUFFIXES)
_HIDDEN = (".", "__MACOSX", "~")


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


def is_bundle(path: PathLike) -> bool:
    """Return whether this is a folder or a zip. An Excel workbook is a zip, but not a bundle."""
    if Path(path).is_dir() or _zip_and_folder(path)[1].parts:
        return True
    if not (Path(path).is_file() and zipfile.is_zipfile(path)):
        return False
    return "xl/workbook.xml" not in {entry.filename for entry in _zip_entries(path)}


def find_files(path: PathLike, *key_files: str) -> dict[str, Source]:
    """Return the tables of a bundle, by their names in lower case and without a suffix.

    Args:
        path: A zip, a folder, or a folder in a zip, such as "feeds.zip/bus".
        key_files: Names such as "stop_times". The tables are taken from the topmost folder that
            holds a file of one of these names. If none does, the result is empty.
    """
    if Path(path).is_dir():
        # A huge folder that was named by mistake is not searched to its end.
        everything = _tables_in_folder(path, itertools.islice(files_in(path), MAX_ZIP_ENTRIES))
    else:
        everything = dict(_tables_in_zip(*_zip_and_folder(path)))
    folders = {name.parent for name in everything if name.stem.lower() in key_files}
    least_depth = min((len(folder.parts) for folder in folders), default=0)
    folders = {folder for folder in folders if len(folder.parts) == least_depth}
    if len(folders) > 1:
        choices = listed(Path(path, folder).as_posix() for folder in sorted(folders))
        raise InputError(f"{path}: several folders in it hold such files. Name one: {choices}.")
    return _by_stem({name: table for name, table in everything.items() if name.parent in folders})


def files_beside(path: PathLike) -> dict[str, Source]:
    """Return the tables in the folder of a file, by name, as `find_files` does."""
    return _by_stem(_tables_in_folder(Path(path).parent, files_in(Path(path).parent, depth=0)))


def files_in(root: PathLike, depth: int = MAX_FOLDER_DEPTH) -> Iterator[Path]:
    """Yield the files that are not hidden in a folder, and then level by level in its folders."""
    folders = [(Path(root), depth)]
    for folder, levels_left in folders:
        with reading(folder):
            for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
                if entry.name.startswith(_HIDDEN):
                    continue
                if entry.is_file():
                    yield Path(entry)
                elif levels_left and entry.is_dir() and os.access(entry, os.R_OK):
                    folders.append((Path(entry), levels_left - 1))


def _by_stem(tables: dict[PurePath, Source]) -> dict[str, Source]:
    names = sorted(tables, key=lambda name: _SUFFIXES.index(name.suffix.lower()), reverse=True)
    return {name.stem.lower(): tables[name] for name in names}


def _zip_and_folder(path: PathLike) -> tuple[PathLike, PurePosixPath]:
    """Split a path that leads into a zip. Any other is returned as it is, with an empty folder."""
    for parent in Path(path).parents:
        if parent.suffix.lower() == ".zip" and zipfile.is_zipfile(parent):
            return parent, PurePosixPath(Path(path).relative_to(parent).as_posix())
    return path, PurePosixPath()


def _is_table(name: PurePath) -> bool:
    return name.suffix.lower() in _SUFFIXES and not any(p.startswith(_HIDDEN) for p in name.parts)


def _tables_in_folder(root: PathLike, files: Iterable[Path]) -> dict[PurePath, Source]:
    return {name: Source.of(file) for file in files if _is_table(name := file.relative_to(root))}


def _tables_in_zip(path: PathLike, folder: PurePosixPath) -> Iterator[tuple[PurePath, Source]]:
    for entry in _zip_entries(path):
        name = PurePosixPath(entry.filename.replace("\\", "/"))
        if entry.is_dir() or not _is_table(name) or folder not in name.parents:
            continue
        if entry.flag_bits & 1:
            raise InputError(f"{path}: the zip has a password. Unpack it, and name the folder.")
        if entry.file_size > max(
            COMPRESSION_CHECKED_FROM_BYTES, MAX_COMPRESSION_RATIO * entry.compress_size
        ):
            raise InputError(
                f"{path}, {name}: it unpacks to {entry.file_size / 1e6:,.0f} MB, which is over the "
                f"limit of {MAX_COMPRESSION_RATIO} times its packed size. Check that it is the "
                "right file."
            )
        opener = functools.partial(_open_in_zip, path, entry)
        yield name.relative_to(folder), Source(f"{path}, {name}", entry.file_size, opener)


def _open_in_zip(path: PathLike, entry: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(entry)  # it keeps the file open until it is closed itself


def _zip_entries(path: PathLike) -> list[zipfile.ZipInfo]:
    try:
        with reading(path), zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, UnicodeDecodeError, NotImplementedError):
        raise InputError(
            f"{path}: this is not a folder or a whole zip. Name the zip or the folder that holds "
            "the files, or download it again."
        ) from None
    if len(entries) > MAX_ZIP_ENTRIES:
        raise InputError(
            f"{path}: the zip is over the limit of {MAX_ZIP_ENTRIES:,} files. Zip the feed alone."
        )
    return entries
