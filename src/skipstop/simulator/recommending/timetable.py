"""Says what a longer timetable would save beside control, and what it would cost in buses."""

from typing import NamedTuple

from skipstop.common.clock import minutes
from skipstop.common.errors import counted, printable
from skipstop.simulator.recommending import percents
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE, paired


class TimetableAdvice(NamedTuple):
    """A verdict on retiming in one sentence, and the sentences that support it."""

    verdict: str
    figures: str
    beats_control: bool


def timetable_advice(result: Comparison, policy: str, is_forecast: bool) -> TimetableAdvice | None:
    """Compare retiming with a policy, day by day. Return None if retiming was not simulated.

    Args:
        result: the simulated days, which are the only ones that can be retimed.
        policy: the policy's name.
        is_forecast: whether its forecast is of these days too, and not of lower ones.
    """
    if not (retimed := result.retimed):
        return None
    more = paired(result.costs(policy) - retimed.costs, result.costs(BASELINE))
    helps, control = retimed.saving.is_clear_gain, f"control ({printable(policy)})"
    if not helps:
        verdict = "would not clearly help riders"
    elif policy == BASELINE:
        verdict = "would help riders"
    elif more.is_clear_gain:
        verdict = f"would do more than {control}"
    else:
        verdict = f"would do {'less than' if more.high < 0 else 'about as much as'} {control}"
    cost, of_buses = "with no more buses, only new blocks", ""
    if retimed.extra_buses:
        buses = counted(retimed.extra_buses, "more bus", "more buses")
        cost = f"and needs {buses} than today's {retimed.buses}"
        share = percents.percent(retimed.bus_cost_percent)
        of_buses = f" The extra buses add {share} to the cost of riders' and buses' time."
    return TimetableAdvice(
        f"A longer timetable {verdict}, {cost}.",
        f"It gives about {minutes(retimed.added_s)} more running time and layover to the trips "
        f"that are short of it, and with no control it {percents.saves(retimed.saving)}."
        + of_buses
        + " These figures are of the simulated days, so they may be too high as well."
        * (not is_forecast),
        helps and more.is_clear_gain,
    )
