"""Puts into words what a longer timetable would save, beside what control would."""

from skipstop.common.clock import minutes
from skipstop.common.errors import counted
from skipstop.report.page import number
from skipstop.simulator.retiming import RetimedSaving


def retiming_sentence(retimed: RetimedSaving, control_percent: float) -> str:
    """Return what retiming would do, whether that is more than control, and its cost in buses.

    Args:
        retimed: the simulated saving of the retimed day.
        control_percent: the saving of the recommended policy, or 0 if there is none.
    """
    saving = retimed.saving
    if saving.low <= 0:
        verdict = "would not clearly help riders"
    elif saving.low > control_percent:
        verdict = "would do more than control"
    else:
        is_less = saving.high < control_percent
        verdict = f"would do {'less than' if is_less else 'about as much as'} control"
    cost = "It needs no more buses, only new blocks"
    if retimed.extra_buses:
        cost = (
            f"It needs {counted(retimed.extra_buses, 'more bus', 'more buses')} than today's "
            f"{retimed.buses}, whose cost takes {number(retimed.bus_cost_percent, 1)} points "
            "off that"
        )
    return (
        f"A longer timetable {verdict}. With about {minutes(retimed.added_s)} more running time "
        "and layover for the trips that are short of it, and no control, the saving would be "
        f"{number(saving.percent, 1)}% (95% interval {number(saving.low, 1)} to "
        f"{number(saving.high, 1)}%). {cost}."
    )
