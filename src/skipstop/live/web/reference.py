"""Turns the OpenAPI description into the entries of the `/docs` page, with shapes and examples.

An example is the schema's own if it has one. Otherwise it is built from the shape, with the made-up
values of `pages/examples.toml`, so that it cannot fall out of step with the shape.
"""

import json
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple

_Schema = dict[str, Any]

_TYPE_NAMES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_BLANKS = {"string": "", "integer": 0, "number": 0.0, "boolean": False, "object": {}}


class Key(NamedTuple):
    """One key of a JSON object, or one parameter in an address."""

    name: str
    type: str
    description: str
    is_required: bool
    keys: list["Key"]
    """The keys of the object, or of each object in the list, that it holds."""


class Body(NamedTuple):
    """The JSON of a request or of an answer."""

    keys: list[Key]
    example: str


class Operation(NamedTuple):
    """One method of one route."""

    method: str
    path: str
    description: str
    parameters: list[Key]
    request: Body | None
    answer: Body | None
    """None if the answer is not JSON of ours."""
    command: str
    """A `curl` command that calls it."""


def operations(openapi: _Schema) -> Iterator[Operation]:
    """Yield each operation in an application's OpenAPI description."""
    examples = tomllib.loads((files(__package__) / "pages/examples.toml").read_text("utf-8"))
    shapes = _Shapes(openapi["components"]["schemas"], examples["keys"])
    for path, methods in openapi["paths"].items():
        whole = examples["routes"].get(path, {})
        for method, operation in methods.items():
            request = shapes.body(operation.get("requestBody", {}), whole.get("request"))
            parameters = [
                shapes.key(one["name"], one["schema"], one["required"])
                for one in operation.get("parameters", [])
            ]
            yield Operation(
                method.upper(),
                path,
                operation.get("description", "The same feed as JSON."),
                parameters,
                request,
                shapes.body(operation["responses"]["200"], whole.get("answer")),
                _command(path.format_map(examples["keys"]), request),
            )


def _command(path: str, request: Body | None) -> str:
    words = [f"curl http://127.0.0.1:8000{path}"]
    if path.startswith(("/api/", "/metrics")):
        words.append('-H "Authorization: Bearer $TOKEN"')
    if request:
        words.append(f"--json '{request.example}'")
    return " \\\n  ".join(words)


class _Shapes:
    """Reads JSON schemas that may refer to the named ones of an OpenAPI description."""

    def __init__(self, named: dict[str, _Schema], values: dict[str, Any]) -> None:
        self._named, self._values = named, values

    def body(self, part: _Schema, example: Any) -> Body | None:
        """Return the JSON of a request or an answer. An `example` that is not None is used."""
        schema = part.get("content", {}).get("application/json", {}).get("schema")
        if not schema and example is None:
            return None
        example = self._example("", schema) if example is None else example
        return Body(self._keys(schema or {}), json.dumps(example, indent=2, ensure_ascii=False))

    def key(self, name: str, schema: _Schema, is_required: bool) -> Key:
        """Return the entry of one key, with those of the keys inside it."""
        description = schema.get("description", "")
        return Key(name, self._type(schema), description, is_required, self._keys(schema))

    def _resolved(self, schema: _Schema) -> _Schema:
        """Return the schema that one refers to or, of several, the first that is not null."""
        if "$ref" in schema:
            return self._named[schema["$ref"].rpartition("/")[2]]
        return self._resolved(schema["anyOf"][0]) if "anyOf" in schema else schema

    def _keys(self, schema: _Schema) -> list[Key]:
        schema = self._resolved(schema)
        if "items" in schema:
            return self._keys(schema["items"])
        return [
            self.key(name, one, name in schema.get("required", ()))
            for name, one in schema.get("properties", {}).items()
        ]

    def _type(self, schema: _Schema) -> str:
        if "anyOf" in schema:
            return " or ".join(map(self._type, schema["anyOf"]))
        schema = self._resolved(schema)
        if "enum" in schema:
            return " | ".join(map(json.dumps, schema["enum"]))
        if "prefixItems" in schema:
            return f"[{', '.join(map(self._type, schema['prefixItems']))}]"
        if "items" in schema:
            return f"list of {self._type(schema['items'])}"
        kind = schema.get("format") or schema.get("type", "anything")
        return str(_TYPE_NAMES.get(kind, kind))

    def _example(self, name: str, schema: _Schema, owner: str = "") -> Any:
        """Return an example for the key `name` of the shape whose title is `owner`."""
        resolved = self._resolved(schema)
        if own := schema.get("examples") or resolved.get("examples"):
            return own[0]
        if name in self._values["null"] and "anyOf" in schema:
            return None
        if "properties" in resolved:
            title, keys = resolved.get("title", ""), resolved["properties"]
            return {key: self._example(key, one, title) for key, one in keys.items()}
        if self._keys(resolved):
            return [self._example("", resolved["items"])]
        blank = resolved["enum"][0] if "enum" in resolved else _BLANKS.get(resolved["type"], [])
        return self._values.get(f"{owner}.{name}", self._values.get(name, blank))
