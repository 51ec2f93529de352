"""Checks parsed JSON or TOML against a pydantic model.

Pydantic lists every fault in its own terms. This module picks one, and words it as a message that
names the place, the cause and the cure.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, Strict, ValidationError

from skipstop.common.errors import InputError, quoted, suggestion

# Far above any real time, count or price, and low enough that no product of them overflows.
LARGEST = 1e12

# The types of a field. They are strict, so that "3" in quotes is never taken for a number.
Number = Annotated[float, Strict(), Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Strict(), Field(allow_inf_nan=False, ge=0, le=LARGEST)]
Count = Annotated[int, Strict(), Field(ge=0, le=1_000_000_000)]
Switch = Annotated[bool, Strict()]

_WHERE_TO_GET = {
    "line": "Write one with `skipstop import`.",
    "route": "Write one with `skipstop import --both-directions`.",
    "network": "Write one with `skipstop import --route A --route B`.",
    "horizon": "See docs/horizon-file.md.",
}


class Section(BaseModel):
    """A part of a stored file. Unknown keys are errors, so a misspelling is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


Model = TypeVar("Model", bound=BaseModel)


def with_overrides(base: Model, changes: Model) -> Model:
    """Return a copy of `base` with the keys that were set explicitly in `changes`."""
    return base.model_copy(update={key: getattr(changes, key) for key in changes.model_fields_set})


def parse(schema: type[Model], data: object, source: object) -> Model:
    """Return `data` as an instance of `schema`, or raise an `InputError` for its first fault.

    Args:
        schema: The pydantic model that the data must fit.
        data: The parsed document.
        source: The name of its file, which starts the message.
    """
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        faults = error.errors(include_url=False)
        fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
        raise InputError(_message(schema, fault, source)) from None


def check_format(data: object, expected: str, source: object, required: bool = True) -> None:
    """Refuse a file of another kind or version, before its keys cause a confusing message.

    Args:
        data: The parsed document.
        expected: The latest format of its kind, such as "skipstop-line/3". Earlier ones pass too.
        source: The name of its file, which starts the message.
        required: Whether a document with no "format" key is refused too.
    """
    kind, _, latest = expected.removeprefix("skipstop-").partition("/")
    cure = _WHERE_TO_GET[kind]
    if not isinstance(data, Mapping):
        raise InputError(f"{source}: this is not a {kind} file, which is a JSON object. {cure}")
    found = data.get("format", None if required else expected)
    if found in [f"skipstop-{kind}/{version + 1}" for version in range(int(latest))]:
        return
    if isinstance(found, str) and found.startswith(f"skipstop-{kind}/"):
        raise InputError(
            f'{source}: the format is {quoted(found)}, and this skipstop reads "{expected}". '
            "Upgrade skipstop."
        )
    what = 'it has no "format"' if found is None else f'its "format" is {quoted(found)}'
    raise InputError(f'{source}: this is not a {kind} file: {what}, not "{expected}". {cure}')


def _message(schema: type[BaseModel], fault: Mapping[str, Any], source: object) -> str:
    """Put one of pydantic's faults into plain words."""
    path, kind, limits = fault["loc"], fault["type"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        hint = _misplaced_key_hint(schema, path) or suggestion(
            str(path[-1]), _keys_at(schema, path[:-1])
        )
        return f"{_place(source, path[:-1])}: {quoted(path[-1])} is not a known key. {hint}"
    if kind == "missing":
        return f"{_place(source, path[:-1])}: the key {quoted(path[-1])} is missing. Add it."
    if kind == "value_error":
        return f"{_place(source, path)}: {limits['error']}"
    cures = {
        "finite_number": "Give a finite number.",
        "float_type": "Give a number, without quotes.",
        "int_type": "Give a whole number, without quotes.",
        "bool_type": "Give true or false, without quotes.",
        "string_type": "Give text, in quotes.",
        "list_type": "Give a list, in square brackets.",
        "tuple_type": "Give a list, in square brackets.",
        "model_type": "Give a group of keys and values.",
        "greater_than_equal": f"Give {limits.get('ge', 0):g} or more.",
        "greater_than": f"Give more than {limits.get('gt', 0):g}.",
        "less_than_equal": f"Give {limits.get('le', 0):g} or less.",
        "literal_error": f"Give {limits.get('expected')}.",
    }
    value = fault["input"]
    shown = quoted(value) if not isinstance(value, int | float) else quoted(value)[1:-1]
    return f"{_place(source, path)}: {shown} is not allowed. {cures.get(kind, fault['msg'] + '.')}"


def _place(source: object, path: Sequence[str | int]) -> str:
    """Name a place in a file, counting from 1: `h.json, "demand_per_hour", row 2, entry 3`."""
    steps = [step for step in path if not str(step).startswith("<")]
    words = [str(source)]
    for i, step in enumerate(steps):
        if isinstance(step, str):
            words.append(quoted(step))
        else:
            holds_a_list = i + 1 < len(steps) and isinstance(steps[i + 1], int)
            words.append(f"{'row' if holds_a_list else 'entry'} {step + 1}")
    return ", ".join(words)


def _keys_at(schema: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    """Return the keys that are allowed in the section at this path."""
    for step in path:
        if step in schema.model_fields:
            schema = _section_in(schema.model_fields[str(step)].annotation) or schema
    return list(schema.model_fields)


def _misplaced_key_hint(schema: type[BaseModel], path: Sequence[str | int]) -> str | None:
    """Say where a key belongs, if it is spelt correctly but stands in the wrong section."""
    for name, field in schema.model_fields.items():
        section = _section_in(field.annotation)
        if section is not None and path[-1] in section.model_fields:
            return f'It belongs under "{name}".'
    return None


def _section_in(annotation: Any) -> type[BaseModel] | None:
    """Return the model inside a field's type, such as `Stop` in `list[Stop]`, if it has one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
