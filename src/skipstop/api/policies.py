"""The public function `skipstop.policy`, which gives any built-in policy by name."""

from dataclasses import dataclass, field

from skipstop.control.advice import Advice, Policy
from skipstop.control.consulting import acts_en_route, consult, day_of
from skipstop.control.policies import policy_named
from skipstop.control.state import State
from skipstop.control.state_checks import checked_state
from skipstop.model.schedule.protection import protected_stops
from skipstop.model.schedule.route import LineOrRoute, lines_of
from skipstop.settings import Settings, SettingsLike, read_settings

# A policy remembers this many lines with its settings applied, so that it lays out each only once.
_KEPT_LINES = 256


def policy(name: str, settings: SettingsLike = None) -> Policy:
    """Return a built-in policy: a function from a line or a route and a `State` to an `Advice`.

    It may be asked at any stop, and advises nothing where the rules allow nothing. It keeps nothing
    between calls that changes its answers.

    Args:
        name: "en-route", "en-route-hold", "even-headway", "skip", "hold", "hold-and-skip", "paper",
            "myopic" or "all-stop".
        settings: The path of a TOML settings file, or a dict of the same shape. Its keys override
            what the line has stored.
    """
    config = read_settings(settings)
    return _WithSettings(name, policy_named(name, config.horizon, options=config.en_route), config)


@dataclass(frozen=True, repr=False)
class _WithSettings:
    _name: str
    _policy: Policy
    _settings: Settings
    _applied: dict[int, tuple[LineOrRoute, LineOrRoute]] = field(
        default_factory=dict, compare=False
    )
    """By the identity of the user's line. It is held too, so that no other gets its identity."""
    takes_routes = True

    @property
    def __name__(self) -> str:
        return self._name

    @property
    def en_route(self) -> bool:
        return acts_en_route(self._policy)

    def __call__(self, line: LineOrRoute, state: State) -> Advice:
        if (known := self._applied.get(id(line))) is None or known[0] is not line:
            day_of(line, state)  # which refuses what is not a line or a route
            if len(self._applied) >= _KEPT_LINES:
                self._applied.clear()
            applied = self._settings.applied_to(line)
            for direction in lines_of(applied):
                protected_stops(direction)  # refuses a misspelling now, and not at the first skip
            known = self._applied[id(line)] = line, applied
        route_day = day_of(known[1], state)
        return consult(self._policy, route_day, checked_state(route_day, state))

    def __reduce__(self) -> tuple[type, tuple[str, Policy, Settings]]:
        return type(self), (self._name, self._policy, self._settings)

    def __repr__(self) -> str:
        return f"<policy {self._name}>"
