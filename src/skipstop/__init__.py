"""skipstop tells a bus operator where a bus should wait, and which stops a late bus should skip.

The names in `__all__` are the public interface, which docs/python.md describes. Every module
under this one is private. Names load on first use, so that importing the package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from skipstop.common.version import VERSION

if TYPE_CHECKING:
    from skipstop.api.diagnosing import diagnose as diagnose
    from skipstop.api.importing import import_line as import_line
    from skipstop.api.importing import import_network as import_network
    from skipstop.api.importing import import_route as import_route
    from skipstop.api.judging import pilot as pilot
    from skipstop.api.planning import plan as plan
    from skipstop.api.policies import policy as policy
    from skipstop.api.screening import screen as screen
    from skipstop.api.simulating import simulate as simulate
    from skipstop.common.errors import InputError as InputError
    from skipstop.control.advice import Advice as Advice
    from skipstop.control.state import State as State
    from skipstop.control.terminal.policy import decide as decide
    from skipstop.network.line import Line as Line
    from skipstop.network.network import Network as Network
    from skipstop.network.network import Route as Route
    from skipstop.paper.horizon.evaluation import Evaluation as Evaluation
    from skipstop.paper.horizon.evaluation import evaluate as evaluate
    from skipstop.paper.horizon.horizon import Horizon as Horizon
    from skipstop.paper.horizon.plan import Plan as Plan
    from skipstop.paper.solvers.comparison import compare as compare
    from skipstop.paper.solvers.methods import solve as solve
    from skipstop.paper.solvers.result import Result as Result

__version__ = VERSION

_MODULE_OF_NAME = {
    "Advice": "control.advice",
    "Evaluation": "paper.horizon.evaluation",
    "Horizon": "paper.horizon.horizon",
    "InputError": "common.errors",
    "Line": "network.line",
    "Network": "network.network",
    "Plan": "paper.horizon.plan",
    "Result": "paper.solvers.result",
    "Route": "network.network",
    "State": "control.state",
    "compare": "paper.solvers.comparison",
    "decide": "control.terminal.policy",
    "diagnose": "api.diagnosing",
    "evaluate": "paper.horizon.evaluation",
    "import_line": "api.importing",
    "import_network": "api.importing",
    "import_route": "api.importing",
    "pilot": "api.judging",
    "plan": "api.planning",
    "policy": "api.policies",
    "screen": "api.screening",
    "simulate": "api.simulating",
    "solve": "paper.solvers.methods",
}

__all__ = list(_MODULE_OF_NAME)


def __getattr__(name: str) -> Any:
    """Import a public name from its module the first time that it is used."""
    if name not in _MODULE_OF_NAME:
        raise AttributeError(f"module 'skipstop' has no attribute {name!r}")
    value = getattr(importlib.import_module(f"skipstop.{_MODULE_OF_NAME[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
