"""The archive that `skipstop record` writes: a folder with one SQLite file for each day in UTC.

A row holds one answer of a feed, byte for byte. It is packed with Zstandard against the answer
before it, from which it differs little. SQLite makes each row whole or absent whenever the program
or the machine stops, and its unique key keeps an answer from being stored twice.
"""

import datetime as dt
import hashlib
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import zstandard

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, make_folder

SUFFIX = ".skipstop-feeds"
VERSION = 1
# SQLite's own mark for the kind of a file. These are the bytes "skip".
_APPLICATION_ID = 0x736B6970
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS snapshots (
        id INTEGER PRIMARY KEY,
        feed TEXT NOT NULL,
        timestamp INTEGER NOT NULL,
        entities INTEGER NOT NULL,
        digest BLOB NOT NULL,
        base INTEGER REFERENCES snapshots,
        body BLOB NOT NULL,
        UNIQUE (feed, digest)
    );
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
# After this many answers one is packed by itself, so that damage to a row loses few others.
_LONGEST_CHAIN = 120
_LEVEL, _DIGEST_BYTES = 9, 16
# A reader and a writer each lock the file for a moment only. This is how long the other waits.
_BUSY_S = 30.0
_ROWS_A_QUERY = 50


class StoredSnapshot(NamedTuple):
    """One answer of a feed."""

    timestamp: int
    """The Unix time in its header."""
    feed: str
    raw: bytes


class _Base(NamedTuple):
    """The answer against which a feed's next one is packed."""

    file: Path
    id: int
    digest: bytes
    raw: bytes
    chain: int


class ArchiveWriter:
    """Adds answers to the archive in a folder, which it may create. Threads may share it."""

    def __init__(self, folder: PathLike) -> None:
        self.folder, self._lock = make_folder(folder), threading.Lock()
        self._bases: dict[str, _Base] = {}
        for file in archive_files(folder)[-1:]:
            with _opened(file):
                pass  # an archive of a later release is refused now, and not at the first answer

    def add(self, feed: str, timestamp: int, entities: int, raw: bytes) -> bool:
        """Store an answer for good, and return whether it is new.

        Args:
            feed: the feed's name, such as "vehicle positions".
            timestamp: the Unix time in the answer's header, which decides its day.
            entities: how many vehicles or trips it lists.
            raw: the answer.
        """
        file = self.folder / f"{dt.datetime.fromtimestamp(timestamp, dt.UTC):%Y-%m-%d}{SUFFIX}"
        digest = hashlib.sha256(raw).digest()[:_DIGEST_BYTES]
        with self._lock, _opened(file, "rwc") as db:
            if not _version(db):
                db.executescript(_SCHEMA)
            find = "SELECT id FROM snapshots WHERE feed = ? AND digest = ?"
            if db.execute(find, (feed, digest)).fetchone():
                return False
            base = self._bases.get(feed)
            # The file may have been moved away and begun again since the base was stored.
            if base and (
                (base.file, (base.id,)) != (file, db.execute(find, (feed, base.digest)).fetchone())
                or base.chain >= _LONGEST_CHAIN
            ):
                base = None
            packer = zstandard.ZstdCompressor(
                _LEVEL, _dictionary(base.raw) if base else None, write_checksum=True
            )
            with db:
                row = db.execute(
                    "INSERT OR IGNORE INTO snapshots VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                    (feed, timestamp, entities, digest, base and base.id, packer.compress(raw)),
                )
            if row.rowcount and row.lastrowid:
                chain = base.chain + 1 if base else 1
                self._bases[feed] = _Base(file, row.lastrowid, digest, raw, chain)
            return bool(row.rowcount)


class Archive:
    """Reads the files of an archive, even while they are being written."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._files = files
        self.damaged = 0
        """How many answers could not be unpacked so far."""

    def contents(self) -> dict[str, tuple[int, int]]:
        """Return for each feed its first timestamp, and how many entities its answers list."""
        found: dict[str, tuple[int, int]] = {}
        query = "SELECT feed, min(timestamp), sum(entities) FROM snapshots GROUP BY feed"
        for file in self._files:
            with _opened(file) as db:
                for feed, first, entities in db.execute(query) if _version(db) else ():
                    earliest, total = found.get(feed, (first, 0))
                    found[feed] = min(earliest, first), total + entities
        return found

    def snapshots(self, feed: str) -> Iterator[StoredSnapshot]:
        """Yield a feed's answers day by day, in the order in which they came."""
        for file in self._files:
            # Each row is the base of at most one other, and two recorders may have taken turns.
            bases: dict[int, bytes] = {}
            for row_id, timestamp, base, body in _rows(file, feed):
                try:
                    dictionary = _dictionary(bases.pop(base)) if base else None
                    bases[row_id] = zstandard.ZstdDecompressor(dictionary).decompress(body)
                except (KeyError, TypeError, zstandard.ZstdError):
                    self.damaged += 1
                    continue
                yield StoredSnapshot(timestamp, feed, bases[row_id])


def archive_files(path: PathLike) -> list[Path]:
    """Return the files of the archive in a folder, by day, or the one file that is named."""
    if Path(path).is_dir():
        return sorted(Path(path).glob(f"[!.]*{SUFFIX}"))
    return [Path(path)] if Path(path).suffix == SUFFIX and Path(path).is_file() else []


def _rows(file: Path, feed: str) -> Iterator[tuple[int, int, int | None, bytes]]:
    """Yield a feed's rows a few at a time, so that a recorder is never locked out for long."""
    query = "SELECT id, timestamp, base, body FROM snapshots WHERE +feed = ? AND id > ? LIMIT ?"
    last = 0
    while True:
        with _opened(file) as db:
            rows = db.execute(query, (feed, last, _ROWS_A_QUERY)).fetchall() if _version(db) else []
        if not rows:
            return
        yield from rows
        last = rows[-1][0]


def _dictionary(raw: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(raw, zstandard.DICT_TYPE_RAWCONTENT)


def _version(db: sqlite3.Connection) -> int:
    """Return the file's version, which is 0 if a recorder was stopped as it created the file."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def _opened(file: Path, mode: str = "rw") -> Iterator[sqlite3.Connection]:
    """Open a day's file. Readers ask to write too, so that SQLite can undo a half-written row."""
    try:
        uri = f"{file.resolve().as_uri()}?mode={mode}"
        with closing(sqlite3.connect(uri, _BUSY_S, uri=True)) as db:
            query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id"
            kind, tables = db.execute(query).fetchone()
            if tables and kind != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it is another program's database")
            if _version(db) > VERSION:
                raise InputError(
                    f"{file}: a later release of skipstop wrote this archive. Upgrade to read it."
                )
            yield db
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{file}: cannot be used ({error}). Check its permissions and the space on its disk."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{file}: this day of the archive is damaged ({error}). Move it out of the folder; "
            "the other days do not need it."
        ) from None
