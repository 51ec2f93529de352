"""Reads and writes the JSON files that hold a line, a route or a network."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import model_validator

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, read_json, write_files
from skipstop.common.schema import Section, check_format, parse
from skipstop.network.limits import MAX_LINE_FILE_BYTES

LINE_FORMAT = "skipstop-line/3"
_START_BYTES = 50


class Stored(Section):
    """What `Line`, `Route` and `Network` have in common: each is the contents of one file."""

    FORMAT: ClassVar[str]
    IN_FULL: ClassVar[frozenset[str]]
    """The keys that are stored even with default values, so that new defaults change nothing."""
    format: str = ""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Make one from the contents of its file. Bad data raises `InputError`.

        Args:
            data: the file's keys and values, as `to_dict` returns them.
        """
        return cls.checked(data, cls.__name__.lower())

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Read its file. A missing or faulty file raises `InputError`.

        Args:
            path: a JSON file that `skipstop import` or `write` made.
        """
        return cls.checked(read_stored(path), path)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of its file, as values that JSON can hold."""
        fields = type(self).model_fields
        nested = {
            key: [line.to_dict() for line in lines]
            for key in ("lines", "neighbours")
            if (lines := getattr(self, key, None))
        }
        data = self.model_dump(mode="json", exclude_defaults=True, exclude=set(nested))
        data |= self.model_dump(mode="json", include=set(self.IN_FULL))
        data |= nested | {"format": self.FORMAT}
        # The short entries come first, where a reader of the file sees them.
        keys = sorted(filter(data.__contains__, fields), key=lambda k: isinstance(data[k], list))
        return {"format": self.FORMAT} | {key: data[key] for key in keys}

    def write(self, path: PathLike) -> None:
        """Write its file.

        Args:
            path: the JSON file to create or replace.
        """
        content = self.as_json().encode()
        if len(content) > (most_bytes := _most_bytes(content)):
            raise InputError(
                f"{path}: the file would take {len(content) / 1e6:,.0f} MB, which is over the "
                f"limit of {most_bytes / 1e6:,.0f} MB. Use longer periods of riders."
            )
        write_files({path: content})

    def as_json(self) -> str:
        """Return the text of its file."""
        return _readable_json(self.to_dict()) + "\n"

    @classmethod
    def checked(cls, data: object, source: object) -> Self:
        """Validate parsed JSON. `source` names the file in any error."""
        check_format(data, cls.FORMAT, source)
        for key in ("lines", "neighbours"):
            lines = data.get(key) if isinstance(data, Mapping) else None
            for number, line in enumerate(lines if isinstance(lines, list) else [], 1):
                check_format(line, LINE_FORMAT, f'{source}, "{key}", entry {number}')
        return parse(cls, data, source)

    def changed(self, **changes: Any) -> Self:
        """Return an unchecked copy with these fields replaced, and with empty caches."""
        fields = {key: getattr(self, key) for key in type(self).model_fields}
        return type(self).model_construct(**fields | changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with the fields in `update` replaced. `deep` is ignored.

        This overrides pydantic's method, which would copy caches built from the old values.
        """
        return self.changed(**(update or {}))

    @cached_property
    def cache(self) -> dict[Any, Any]:
        """What has been worked out from it, such as its recent service days."""
        return {}

    def __eq__(self, other: object) -> bool:
        """Compare the stored fields alone, whatever is cached."""
        return type(other) is type(self) and all(
            getattr(self, key) == getattr(other, key) for key in type(self).model_fields
        )

    @model_validator(mode="after")
    def _in_todays_format(self) -> Self:
        self.__dict__["format"] = self.FORMAT
        return self


def read_stored(path: PathLike) -> Any:
    """Return the parsed JSON of a line, route or network file, or refuse one that is too large."""
    start = b""
    with suppress(OSError):  # `read_json` names the cause.
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                start = file.read(_START_BYTES)
    return read_json(path, _most_bytes(start))


def _most_bytes(content: bytes) -> int:
    """A route or a network may be twice as large as a line. Its format is its first key."""
    has_lines = re.search(rb'"skipstop-(route|network)/', content[:_START_BYTES])
    return MAX_LINE_FILE_BYTES * (2 if has_lines else 1)


def _readable_json(value: Any, indent: str = "") -> str:
    """Return JSON with one stop, trip or period a row, for people to read and compare."""
    inner = indent + " "
    if isinstance(value, dict) and value and len(indent) < 2:
        entries = [
            f"{inner}{json.dumps(key)}: {_readable_json(part, inner)}"
            for key, part in value.items()
        ]
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        items = [
            _readable_json(item)
            if "format" in item
            else inner + json.dumps(item, ensure_ascii=False)
            for item in value
        ]
        return "[\n" + ",\n".join(items) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)
