"""Turns the OpenAPI description into the entries of the `/docs` page, with shapes and examples."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_Schema = dict[str, Any]

_TYPE_NAMES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
# Made-up values for the parameters in a route's path.
_IN_PATH = {"line": "7-0", "id": "3f9a1c0b7d2e", "request_id": "desk-2-0017", "position": 3}
_HORIZON = {
    "stops": ["A", "B", "C"],
    "dispatch_s": [600],
    "running_s": [120, 120],
    "demand_per_hour": [[0, 0, 200], [0, 0, 2], [0, 0, 0]],
    "capacity": 80,
    "boarding_s": 3,
    "alighting_s": 2,
    "stop_loss_s": 20,
    "value_per_hour": {"waiting": 20, "riding": 10, "vehicle": 100},
    "leader_arrival_s": [0, 150, 300],
    "closing_arrival_s": [720, 870, 1020],
}
# By path: examples for the routes whose JSON has no declared shape.
_REQUESTS = {"/api/solve": {"method": "exact", "horizon": _HORIZON}}
_ANSWERS = {
    "/healthz": {"status": "ok", "troubles": []},
    "/api/solve": {
        "method": "exact",
        "plan": ["101"],
        "cost": 93.19,
        "all_stop_cost": 95.44,
        "feasible": True,
        "broken_rules": [],
        "proven_optimal": True,
        "lower_bound": 93.19,
        "evaluations": 4,
        "seconds": 0.001,
        "trace": [[1, 95.44], [3, 93.19]],
    },
}
# Matches a list of plain values that `json.dumps` has spread over several lines.
_PLAIN_LIST = re.compile(r"\[\n[^][{}]*\]")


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
    shapes = _Shapes(openapi["components"]["schemas"])
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            request = shapes.body(operation.get("requestBody", {}), _REQUESTS.get(path))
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
                shapes.body(operation["responses"]["200"], _ANSWERS.get(path)),
                _command(path.format_map(_IN_PATH), request),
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

    def __init__(self, named: dict[str, _Schema]) -> None:
        self._named = named

    def body(self, part: _Schema, example: Any) -> Body | None:
        """Return the JSON of a request or an answer. An `example` that is not None is used."""
        content = part.get("content", {}).get("application/json", {})
        schema = content.get("schema", {})
        if not (example := example or content.get("example") or self._example(schema)):
            return None
        text = json.dumps(self._with_nulls(example, schema), indent=2, ensure_ascii=False)
        text = _PLAIN_LIST.sub(lambda rows: f"[{' '.join(rows[0][1:-1].split())}]", text)
        return Body(self._keys(schema), text)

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
            return f"list ({self._type(schema['items'])})"
        kind = schema.get("format") or schema.get("type", "anything")
        return str(_TYPE_NAMES.get(kind, kind))

    def _with_nulls(self, example: Any, schema: _Schema) -> Any:
        """Return an example with the null keys that FastAPI drops from it put back."""
        schema = self._resolved(schema)
        if isinstance(example, list) and "items" in schema:
            return [self._with_nulls(one, schema["items"]) for one in example]
        if not (isinstance(example, dict) and "properties" in schema):
            return example
        return {
            name: self._with_nulls(example.get(name), one)
            for name, one in schema["properties"].items()
            if name in example or name in schema.get("required", ())
        }

    def _example(self, schema: _Schema) -> Any:
        """Return a schema's own example, or else one put together from those of its keys."""
        resolved = self._resolved(schema)
        if own := schema.get("examples") or resolved.get("examples"):
            return own[0]
        if "items" in resolved:
            return [self._example(resolved["items"])]
        if "properties" in resolved:
            return {name: self._example(one) for name, one in resolved["properties"].items()}
        return schema.get("default")
