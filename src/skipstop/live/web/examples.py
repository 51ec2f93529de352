"""An example of each of the API's answers, for `openapi.json` and the `/docs` page.

The figures are made up. A test checks each example against its shape.
"""

from typing import Any

from skipstop.live.boards.shapes import Driver, Instruction
from skipstop.live.web import shapes

_NOW = 1772548960
_LINE = {"route_name": "7", "destination": "Harbor", "timezone": "America/Denver"}
_TRIP = {"trip_id": "7S-0742", "date": "2026-03-03", "scheduled": "07:42"}
_VEHICLE = {"vehicle": "1207", "vehicle_label": "1207"}
_NAMES = {"line": "7-0", "route": "7"} | _LINE | _TRIP | _VEHICLE
_SPACING = {"late_s": 20, "gap_ahead_s": 64, "gap_behind_s": 540, "headway_s": 360}
_ADVICE = {
    "skipped_positions": [],
    "hold_s": 60,
    "instruction": "Hold for 1 min at Oak St.",
    "radio": "Route 7, bus 1207: hold for 1 min at Oak St.",
    "reason": "It is 1 min behind the bus ahead, 9 min ahead of the next.",
    "saving": 4.2,
    "who_pays": "Evens the gaps. Riders further on wait less on average, and nobody is passed.",
}
_INSTRUCTION = {
    **{"id": "3f9a1c0b7d2e", "revision": "a81c44e09b17", "state": "told", "kind": "hold"},
    **{"position": 1, "stop": "Oak St", "headline": "Hold 1 min at Oak St"},
    **_ADVICE,
    **{"skipped_stops": [], "drop_off_only": True, "editable_positions": [2], "max_hold_s": 90},
    **{"due_at": _NOW + 120, "is_standing": False, "hold_until": None, "changed_at": _NOW},
    **{"replaces": None, "automatic": False, "driver_online": True, "who": "Ana", "note": ""},
    "awaits_answer": True,
    **_NAMES,
}
_STOPS = ["Depot", "Oak St", "Mill Rd", "Harbor"]
_ALERT = (
    "The 07:48 was to take the riders whom the 07:42 passes, but is cancelled. Restore the stops "
    "of the 07:42."
)
_BUS = {
    **_TRIP,
    **_VEHICLE,
    **_SPACING,
    **{"states": ["held", "bunched"], "place": 0.4, "has_left": True, "leaves_at": None},
    **{"skips_ahead": [], "hold_position": 1, "hold_until": None, "must_serve": []},
    "next_control_stop": 1,
}
_DEPARTURE = {
    **_TRIP,
    **{"told": None, "must_serve": [], "status": "skip nothing", "decided_by": None},
    **{"note": "No skip pays.", "expected": "07:47", "late_s": 300, "lateness": "5 min late"},
    **{"source": "feed", "seconds_left": 240, "revision": "5d0e7a91c3b2", "editable": True},
    "advice": None,
}

EXAMPLES: dict[Any, dict[str, Any]] = {
    Instruction: _INSTRUCTION,
    Driver: {
        **{"now": _NOW, "speed": 1, "status": "in service", "trip_id": "7S-0742"},
        **(_VEHICLE | _LINE | _SPACING),
        **{"next_stop": "Oak St", "states": ["held", "bunched"]},
        **{"instruction": _INSTRUCTION, "called_off": None},
    },
    shapes.Queue: {
        **{"now": _NOW, "speed": 1, "auto": False, "holds_to_drivers": False, "troubles": []},
        "alerts": [_NAMES | {"text": _ALERT}],
        "instructions": [_INSTRUCTION | {"state": "proposed", "who": None}],
        "recent": [],
    },
    shapes.Ladders: {
        "now": _NOW,
        "lines": [
            {"id": "7-0", "route": "7", "destination": "Harbor", "paused": False}
            | {"notices": [], "to_decide": 0, "alerts": 0, "buses": [_BUS]}
        ],
    },
    shapes.Diagram: {
        "now": _NOW,
        "line": "7-0",
        "buses": [
            {
                **{"trip_id": "7S-0742", "vehicle_label": "1207", "states": [], "skips_ahead": []},
                "observed": [[_NOW - 80, 0], [_NOW, 0.4]],
                "predicted": [[_NOW, 0.4], [_NOW + 120, 1], [_NOW + 190, 1], [_NOW + 390, 2]],
                "scheduled": [[_NOW - 100, 0], [_NOW + 100, 1], [_NOW + 300, 2]],
            }
        ],
    },
    shapes.Routes: {
        "policy_acts_en_route": True,
        "routes": [
            {
                **{"id": "7", "name": "7", "title": "7 Crosstown", "made_up": True},
                "timezone": "America/Denver",
                "lines": [
                    {"id": "7-0", "destination": "Harbor", "stops": _STOPS}
                    | {"usual_s": [0, 200, 400, 600], "control_stops": [0, 1]}
                    | {"mode": "drop-off-only", "grave_warnings": []}
                ],
            }
        ],
    },
    shapes.Request: {"request_id": "desk-2-0017", "applied": True},
    shapes.Price: _ADVICE | {"skipped": [], "broken_rules": []},
    shapes.Overview: {
        **{"now": _NOW, "auto": False, "troubles": []},
        "feeds": [{"name": "vehicle positions", "age_s": 4, "fresh": True}],
        "lines": [
            {"id": "7-0", "name": "Route 7 Crosstown, direction 0", "paused": False}
            | {"to_decide": 1, "alerts": 0}
        ],
    },
    shapes.Line: {
        **{"id": "7-0", "name": "Route 7 Crosstown, direction 0", "made_up": True},
        **{"mode": "drop-off-only", "paused": False, "time": "Tue 2026-03-03 07:43:00"},
        **{"stops": _STOPS, "notices": [], "alerts": [], "departures": [_DEPARTURE], "buses": []},
        "log": [
            {"time": "07:42", "at": _NOW, "vehicle": None, "trip_id": "", "event": "resumed"}
            | {"who": "Ana", "text": ""}
        ],
    },
}


def answering(shape: Any) -> dict[str, Any]:
    """Return the arguments that declare a route's answer, with its example."""
    example = {"content": {"application/json": {"example": EXAMPLES[shape]}}}
    return {"response_model": shape, "responses": {200: example}}
