"""Says what an action along the line does, and why it is advised, as a dispatcher would."""

import numpy as np

from skipstop.common.clock import minutes
from skipstop.control.advice import Advice, Effect
from skipstop.control.en_route.situation import Situation
from skipstop.control.prediction.prediction import Trace
from skipstop.control.state import Skips
from skipstop.control.words import order


def advice_of(situation: Situation, hold_s: float, skips: Skips, effect: Effect) -> Advice:
    """Return the advice for an action, with its reason."""
    ahead_s, behind_s = situation.gaps_s
    opening = order(situation.day, hold_s, skips, situation.position)
    ahead = (
        f"{minutes(ahead_s)} behind the bus ahead" if ahead_s >= 1 else "level with the bus ahead"
    )
    reason = f"{opening}: {ahead}, {minutes(max(behind_s, 0))} ahead of the next."
    return Advice(skips=skips, hold_s=hold_s, reason=reason, effect=effect, drop_off_only=True)


def effect_of(situation: Situation, saving: float, with_it: Trace, skips: Skips) -> Effect:
    """Return who gains and who pays, by the prediction with mean times.

    Args:
        situation: the bus and the street around it.
        saving: the dollars that the action saves over the samples.
        with_it: what the buses do under the action.
        skips: the stops that it skips, of which there is at least one.
    """
    leg, bus, without = situation.prediction.leg, situation.prediction.bus, situation.trace
    sooner_s = without.arrival_s[bus] - with_it.arrival_s[bus]
    behind, stops = situation.neighbours[1], np.arange(situation.day.stops)
    passed = np.nan_to_num(with_it.left_behind[bus] - without.left_behind[bus]).clip(min=0)
    passed[max(skips) + 1 :] = 0.0
    next_s = np.where(behind < 0, leg.closing_s, with_it.arrival_s[behind, stops])
    waits_s, next_bus = np.nan_to_num(next_s - with_it.arrival_s[bus]).clip(min=0), behind[skips[0]]
    return Effect(
        saving=saving,
        gain_s=float(sooner_s[situation.tables.last_stops[situation.trip]]),
        riders_passed=float(passed.sum()),
        added_wait_s=float(passed @ waits_s / passed.sum()) if passed.any() else 0.0,
        riders_helped=float(with_it.alightings[bus, sooner_s >= 1].sum()),
        next_trip_id=situation.day.keys[leg.buses["trip"][next_bus]] if next_bus >= 0 else None,
    )
