"""The public function `skipstop.policy`, which gives any built-in policy by name."""

from dataclasses import dataclass, field

from skipstop.control.advice import Advice
from skipstop.control.consulting import acts_en_route, consult, day_of
from skipstop.control.policies import policy_named
from skipstop.control.state import Policy, State
from skipstop.control.state_checks import checked_state
from skipstop.network.network import Network, NetworkLike
from skipstop.network.protection import protected_stops
from skipstop.settings import Settings, SettingsLike, read_settings

# A policy caches this many lines with the settings applied. Applying the settings makes a new line,
# whose timetable arrays would otherwise be built again at every call.
_KEPT_LINES = 256


def policy(name: str, settings: SettingsLike = None) -> Policy:
    """Return a built-in policy: a function from a line, route or network and a `State` to advice.

    The policy may be asked at any stop, and advises nothing where the rules allow nothing. Its
    answer never depends on earlier calls.

    Args:
        name: One of these.

            - "en-route": at each control stop, holds the bus or makes some stops drop-off-only.
            - "en-route-hold": the same, with holds only.
            - "even-headway": holds a bus toward midway between the buses ahead and behind.
            - "skip": at the first stop, chooses skips by planning several trips together.
            - "hold": at the first stop, chooses a hold by planning several trips together.
            - "hold-and-skip": at the first stop, chooses both a hold and skips.
            - "paper": at the first stop, chooses skips by the paper's own model.
            - "myopic": the paper's model, for one trip at a time.
            - "all-stop": advises nothing. Savings are measured against this policy.

        settings: The path of a TOML settings file, or a dict of the same shape. Its keys override
            what the line has stored.
    """
    config = read_settings(settings)
    return _WithSettings(name, policy_named(name, config.horizon, options=config.en_route), config)


@dataclass(frozen=True, repr=False)
class _WithSettings:
    """A built-in policy that first applies the user's settings to the line and checks the state."""

    _name: str
    _policy: Policy
    _settings: Settings
    _applied: dict[int, tuple[NetworkLike, Network]] = field(default_factory=dict, compare=False)
    """A cache from `id(line)` to the user's line and its copy with the settings applied.

    The user's line is kept alive here, since Python may reuse the id of an object that is freed.
    """
    takes_networks = True

    @property
    def __name__(self) -> str:
        return self._name

    @property
    def en_route(self) -> bool:
        return acts_en_route(self._policy)

    def __call__(self, line: NetworkLike, state: State) -> Advice:
        if (known := self._applied.get(id(line))) is None or known[0] is not line:
            if len(self._applied) >= _KEPT_LINES:
                self._applied.clear()
            applied = self._settings.applied_to(line)
            for direction in applied.lines:
                # An unknown stop under `protected_stops` is refused now, not at the first skip.
                protected_stops(direction)
            known = self._applied[id(line)] = line, applied
        network_day = day_of(known[1], state)
        return consult(self._policy, network_day, checked_state(network_day, state))

    def __reduce__(self) -> tuple[type, tuple[str, Policy, Settings]]:
        return type(self), (self._name, self._policy, self._settings)

    def __repr__(self) -> str:
        return f"<policy {self._name}>"
