"""Reads and writes the horizon file, whose keys docs/horizon-file.md describes.

The file names stops and counts trips from 1. A `Horizon` counts both from 0.
"""

from collections import Counter
from collections.abc import Mapping, Sequence, Sized
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted, quoted, suggestion
from skipstop.common.schema import Amount, Count, Number, Section, Switch, check_format, parse
from skipstop.network.limits import check_size
from skipstop.network.parameters import Doors, Mode, Values

FORMAT = "skipstop-horizon/1"

_Matrix = list[list[Amount]]
# The tags choose a branch by the value's shape, so that a fault gives one message and not two.
_OneOrList = Annotated[
    Annotated[Amount, Tag("<one>")] | Annotated[list[Amount], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]
_ListOrRows = Annotated[
    Annotated[list[Amount], Tag("<list>")] | Annotated[_Matrix, Tag("<rows>")],
    Discriminator(lambda value: "<rows>" if _has_rows(value) else "<list>"),
]
_FromOne = Annotated[Count, Field(ge=1)]


class _AllValues(Section):
    """The values of time. A horizon file has no defaults for them, unlike the settings."""

    waiting: Amount
    riding: Amount
    vehicle: Amount


class _PartialTrip(Section):
    trip: _FromOne
    stops: list[str]


class _HorizonFile(Section):
    """The keys of the file, with the checks that each can have by itself."""

    format: str = FORMAT
    model: Literal["closed", "paper"] = "closed"
    stops: list[str]
    dispatch_s: list[Number]
    running_s: _ListOrRows
    demand_per_hour: _Matrix
    capacity: _OneOrList
    boarding_s: Amount
    alighting_s: Amount
    stop_loss_s: Amount
    doors: Doors = "shared"
    value_per_hour: _AllValues
    candidates: list[str] | None = None
    previous_skips: list[str] | None = None
    max_skips: Count | None = None
    all_stop_trips: list[_FromOne] = Field(default_factory=list)
    one_run: Switch = False
    skip_budget: list[Count] | None = None
    next_bus_within_s: Amount | None = None

    waiting: _Matrix | None = None
    lead_headway_s: _OneOrList | None = None
    first_waiting_trip: _FromOne = 2
    frozen_first_trip: str | None = None

    decided_trips: _FromOne | None = None
    leader_arrival_s: list[Number] | None = None
    left_behind: _Matrix | None = None
    closing_arrival_s: list[Number] | None = None
    request_stops: Switch = False
    mode: Mode = "skip"
    max_added_wait_s: Amount | None = None
    next_bus_has_room: Switch = False
    partial_trips: list[_PartialTrip] | None = None


_KEYS_OF_MODEL = {
    "paper": ("waiting", "lead_headway_s", "first_waiting_trip", "frozen_first_trip"),
    "closed": (
        *("decided_trips", "leader_arrival_s", "left_behind", "closing_arrival_s"),
        *("request_stops", "mode", "partial_trips", "max_added_wait_s", "next_bus_has_room"),
    ),
}
_REQUIRED_KEYS = {
    "paper": ("waiting", "lead_headway_s"),
    "closed": ("leader_arrival_s", "closing_arrival_s"),
}
# The keys that become arrays, with what their rows (if they have rows) and their numbers stand for.
_SHAPES = {
    "dispatch_s": ("trip",),
    "running_s": ("trip", "link"),
    "capacity": ("trip",),
    **dict.fromkeys(["demand_per_hour", "waiting", "left_behind"], ("stop", "stop")),
    **dict.fromkeys(["lead_headway_s", "leader_arrival_s", "closing_arrival_s"], ("stop",)),
}


def to_fields(data: object, source: object) -> dict[str, Any]:
    """Check a parsed file, and return the fields of its `Horizon`. `source` names it in errors."""
    check_format(data, FORMAT, source, required=False)
    assert isinstance(data, Mapping)
    file = parse(_HorizonFile, {key: _plain(value) for key, value in data.items()}, source)
    check = _Checker(file, source)
    inner = range(1, check.stops - 1)
    candidates = (
        inner if file.candidates is None else check.positions("candidates", file.candidates)
    )
    if file.skip_budget is not None:
        check.length("skip_budget", file.skip_budget, "number", "stop")
    partial_trips = check.partial_trips()
    return {
        **{key: value for key, value in file if key != "format"},
        **{key: check.array(key) for key in _SHAPES if getattr(file, key) is not None},
        "stops": tuple(file.stops),
        "value_per_hour": Values(**file.value_per_hour.model_dump()),
        "candidates": tuple(stop for stop in candidates if stop in inner),
        "previous_skips": check.positions("previous_skips", file.previous_skips or ()),
        "skip_budget": None if file.skip_budget is None else tuple(file.skip_budget),
        "partial_trips": partial_trips,
        "decided_trips": check.decided_trips(check.trips - len(partial_trips)),
        "all_stop_trips": tuple(sorted({trip - 1 for trip in file.all_stop_trips})),
    }


def to_document(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a horizon's fields as the JSON values of its file, without the keys that are unset."""

    def names(positions: Sequence[int]) -> list[str]:
        return [fields["stops"][stop] for stop in positions]

    other_models_keys = _KEYS_OF_MODEL["closed" if fields["model"] == "paper" else "paper"]
    document = {key: _plain(fields.get(key, FORMAT)) for key in _HorizonFile.model_fields}
    document |= {
        "value_per_hour": fields["value_per_hour"].model_dump(),
        "candidates": names(fields["candidates"]),
        "previous_skips": names(fields["previous_skips"]),
        "one_run": fields["one_run"] or None,
        "next_bus_has_room": fields["next_bus_has_room"] or None,
        "all_stop_trips": [trip + 1 for trip in fields["all_stop_trips"]] or None,
        "partial_trips": [
            {"trip": trip + 1, "stops": names(stops)}
            for trip, stops in fields["partial_trips"].items()
        ]
        or None,
    }
    for key in ("running_s", "capacity", "lead_headway_s"):
        values = document[key]
        if values is not None and all(value == values[0] for value in values):
            document[key] = values[0]
    return {
        key: value
        for key, value in document.items()
        if value is not None and key not in other_models_keys
    }


class _Checker:
    """Checks that the keys of a file agree with each other, and turns them into arrays."""

    def __init__(self, file: _HorizonFile, source: object) -> None:
        self.file, self.source = file, source
        self.trips, self.stops = len(file.dispatch_s), len(file.stops)
        self.count_of = {"trip": self.trips, "stop": self.stops, "link": self.stops - 1}
        self.position = {name: stop for stop, name in enumerate(file.stops)}
        if self.stops < 2:
            raise self.fault("stops", "a line needs at least 2 stops. List them in order.")
        if self.trips < 1:
            raise self.fault("dispatch_s", "there is no trip. Give at least one departure.")
        check_size(self.trips, self.stops, source)
        if len(self.position) < self.stops:
            name = Counter(file.stops).most_common(1)[0][0]
            raise self.fault("stops", f"{quoted(name)} is listed twice. Give each its own name.")
        self._check_keys_of_model()
        frozen = file.frozen_first_trip
        if frozen is not None and (len(frozen) != self.stops or set(frozen) - {"0", "1"}):
            raise self.fault(
                "frozen_first_trip",
                f"{quoted(frozen)} is not a row of a plan. Give {self.stops} digits, each 0 or 1.",
            )

    def _check_keys_of_model(self) -> None:
        """Refuse a key that only the other model reads, since it would be silently ignored."""
        model = self.file.model
        other = "closed" if model == "paper" else "paper"
        for key in _KEYS_OF_MODEL[other]:
            harmless = (
                self.trips if key == "decided_trips" else _HorizonFile.model_fields[key].default
            )
            if getattr(self.file, key) not in (None, harmless):
                raise self.fault(
                    key,
                    f"this key is for the {other} model, and the horizon is {model}. "
                    f'Remove it, or set "model" to "{other}".',
                )
        for key in _REQUIRED_KEYS[model]:
            if getattr(self.file, key) is None:
                raise InputError(
                    f'{self.source}: the key "{key}" is missing. The {model} model needs it.'
                )

    def fault(self, key: str, problem: str, within: str = "") -> InputError:
        """Return the error for a key. `within` names a place inside it, such as a row."""
        return InputError(f'{self.source}, "{key}"{within}: {problem}')

    def partial_trips(self) -> dict[int, tuple[int, ...]]:
        partial: dict[int, tuple[int, ...]] = {}
        for entry in self.file.partial_trips or ():
            stops = self.positions("partial_trips", entry.stops)
            if entry.trip > self.trips or entry.trip - 1 in partial or len(stops) < 2:
                raise self.fault(
                    "partial_trips",
                    f"trip {entry.trip} does not fit. List each once, by its number from 1 to "
                    f"{self.trips}, with at least 2 stops.",
                )
            partial[entry.trip - 1] = stops
        return partial

    def decided_trips(self, full_trips: int) -> int:
        decided = self.file.decided_trips or max(full_trips, 1)
        if decided > full_trips:
            raise self.fault(
                "decided_trips",
                f"{decided} is more than the {counted(full_trips, 'trip')} of the whole line in "
                '"dispatch_s". Lower it, or add trips.',
            )
        if max(self.file.all_stop_trips, default=0) > decided:
            raise self.fault("all_stop_trips", "a trip is not a decided one. Count them from 1.")
        return decided

    def array(self, key: str) -> Floats:
        """Return a key's numbers in its shape. A single number, or a single row, repeats."""
        value, shape = getattr(self.file, key), _SHAPES[key]
        are_riders = shape == ("stop", "stop")
        if are_riders or _has_rows(value):
            self.length(key, value, "row", shape[0])
            for number, row in enumerate(value, 1):
                self.length(key, row, "number", shape[1], f", row {number}")
        elif isinstance(value, list):
            self.length(key, value, "number", shape[-1])
        array = np.full([self.count_of[each] for each in shape], value, dtype=np.float64)
        if are_riders and len(backward := np.argwhere(np.tril(array))):
            raise self.fault(
                key,
                "these riders do not travel forward along the line. Rows are origins and columns "
                "destinations, so write 0 on and below the diagonal.",
                f", row {backward[0, 0] + 1}, entry {backward[0, 1] + 1}",
            )
        return array

    def positions(self, key: str, names: Sequence[str]) -> tuple[int, ...]:
        """Return the positions of the stops that a key names, in order."""
        for name in names:
            if name not in self.position:
                hint = suggestion(name, self.position)
                raise self.fault(key, f'{quoted(name)} is not one of "stops". {hint}')
        return tuple(sorted({self.position[name] for name in names}))

    def length(self, key: str, value: Sized, item: str, each: str, within: str = "") -> None:
        """Refuse a list unless it has one `item` for `each` trip, stop or link."""
        if len(value) != (length := self.count_of[each]):
            problem = f"it has {counted(len(value), item)}. Give {length}, one for each {each}."
            raise self.fault(key, problem, within)


def _has_rows(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list)


def _plain(value: Any, depth: int = 2) -> Any:
    """Replace tuples and numpy's values by lists and Python numbers, down to `depth` levels."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if depth and isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    return value
