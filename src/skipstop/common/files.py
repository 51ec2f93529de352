"""Reading text as people save it, and writing files whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skipstop.common.errors import InputError, quoted
from skipstop.common.text import decode

PathLike = str | os.PathLike[str]

MAX_DOCUMENT_BYTES = 200_000_000


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to read a file into a message."""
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


def read_text(path: PathLike, most_bytes: int = MAX_DOCUMENT_BYTES) -> str:
    with reading(path), Path(path).open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > most_bytes
        raw = b"" if too_large else file.read(most_bytes + 1)
    if too_large or len(raw) > most_bytes:
        raise InputError(
            f"{path}: the file is over the limit of {most_bytes / 1e6:g} MB. "
            "Check that it is the right file."
        )
    return decode(raw, path)


def read_json(path: PathLike, most_bytes: int = MAX_DOCUMENT_BYTES) -> Any:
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


def write_files(contents: Mapping[PathLike, str | bytes]) -> None:
    """Write every file, or on a failure leave all of them as they were."""
    drafts: list[tuple[PathLike, Path, Path]] = []
    path: PathLike = ""
    try:
        for path, text in contents.items():
            check_writable(path)
            raw = text.encode() if isinstance(text, str) else text
            if Path(path).exists() and not Path(path).is_file():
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
            if target.exists():
                shutil.copymode(target, draft)
        for path, draft, target in drafts:  # noqa: B007 - the error message names `path`
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place."
        ) from None
    finally:
        for _, draft, _ in drafts:
            draft.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Refuse an output path that cannot work, before any effort is spent."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be used as a folder ({error.strerror}). Choose another place."
        ) from None
    return Path(path)
