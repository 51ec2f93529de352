"""Reads and writes files, and turns the system's errors into messages that name the file.

Output is written whole or not at all, so a command that fails leaves earlier files as they were.
"""

import json
import os
import secrets
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from skipstop.common.errors import InputError, quoted
from skipstop.common.text import decode

PathLike = str | os.PathLike[str]

MAX_DOCUMENT_BYTES = 200_000_000


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to read a file into an `InputError` that names it."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Check its name and permissions."
        ) from None


def check_size(name: object, size_bytes: int, most_bytes: int) -> None:
    """Refuse a file that is larger than `most_bytes`."""
    if size_bytes > most_bytes:
        raise InputError(
            f"{name}: its size is over the limit of {most_bytes / 1e6:,g} MB. Check that it is the "
            "right file, and cut it down to what you need."
        )


def read_text(path: PathLike, most_bytes: int = MAX_DOCUMENT_BYTES) -> str:
    """Return the text of a file or a pipe. A file over `most_bytes` is refused unread."""
    with reading(path), Path(path).open("rb") as file:
        check_size(path, os.fstat(file.fileno()).st_size, most_bytes)
        raw = file.read(most_bytes + 1)
    check_size(path, len(raw), most_bytes)
    return decode(raw, path)


def read_json(path: PathLike, most_bytes: int = MAX_DOCUMENT_BYTES) -> Any:
    """Return a parsed JSON file. A repeated key is refused, since one value would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{path}: the key {quoted(key)} is given twice. Keep one.")
            found[key] = value
        return found

    text = read_text(path, most_bytes)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Check that it is the right file.")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). Check that it is the right file, and that it is whole."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: the JSON nests too deeply or holds an enormous number. "
            "Check that it is the right file."
        ) from None


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write a file into an `InputError` that names it."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has seen enough, which is nobody's mistake
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place."
        ) from None


def write_files(contents: Mapping[PathLike, str | bytes]) -> None:
    """Write every file, or on a failure leave all of them as they were.

    Each is written as a draft beside its target. The drafts are renamed once all are complete.

    Args:
        contents: What to write, by path. Text is written as UTF-8.
    """
    drafts: list[tuple[PathLike, Path, Path]] = []
    try:
        for path, content in contents.items():
            raw = content.encode() if isinstance(content, str) else content
            with writing(path):
                mode = _check_target(path)
                if mode is not None and not stat.S_ISREG(mode):
                    # A pipe or a device such as /dev/stdout must not be replaced.
                    Path(path).write_bytes(raw)
                    continue
                target = Path(path).resolve()
                draft = target.with_name(f".skipstop-{secrets.token_hex(6)}.part")
                drafts.append((path, draft, target))
                with draft.open("xb") as file:
                    file.write(raw)
                    file.flush()
                    os.fsync(file.fileno())
                if mode is not None:
                    draft.chmod(stat.S_IMODE(mode))
        for path, draft, target in drafts:
            with writing(path):
                draft.replace(target)
    finally:
        for _, draft, _ in drafts:
            # On a read-only disk, even removing a file that is not there fails.
            with suppress(OSError):
                draft.unlink()


def check_writable(path: PathLike) -> None:
    """Refuse a file that could not be written, before any work is done. It changes nothing."""
    with writing(path):
        mode = _check_target(path)
        if mode is None or stat.S_ISREG(mode):
            _try_writing_in(Path(path).resolve().parent)
        elif stat.S_ISCHR(mode):
            # A pipe is not tried like this, since its reader would take it for the end.
            with Path(path).open("wb", buffering=0) as device:
                device.write(b"")


def check_writable_folder(path: PathLike) -> None:
    """Refuse a folder that could not be created or written in. It changes nothing."""
    with _using_folder(path):
        folder = Path(path).absolute()
        places = (folder, *folder.parents)
        _try_writing_in(next(place for place in places if place.exists() or place.is_symlink()))


def make_folder(path: PathLike) -> Path:
    """Create a folder for output if it is missing, check that it can be written, and return it."""
    with _using_folder(path):
        Path(path).mkdir(parents=True, exist_ok=True)
        _try_writing_in(Path(path))
    return Path(path)


def _check_target(path: PathLike) -> int | None:
    """Refuse a path that is no place for a file. Return its `st_mode`, or None if it is new."""
    target = Path(path)
    try:
        mode = target.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        if target.parent.is_dir():
            return None
        raise InputError(
            f"{path}: the folder {target.parent} does not exist. Create it first."
        ) from None
    if stat.S_ISDIR(mode):
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if not os.access(target, os.W_OK):
        raise InputError(f"{path}: cannot be written (it is read-only). Choose another place.")
    return mode


def _try_writing_in(folder: Path) -> None:
    """Write one byte to a temporary file. Permissions alone would not show a full disk."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        file.write(b"\0")


@contextmanager
def _using_folder(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be used as a folder to write in ({error.strerror}). Choose another "
            "place."
        ) from None
