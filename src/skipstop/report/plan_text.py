"""Puts the result of `skipstop plan` into words, for the terminal and for the page."""

from collections.abc import Iterator

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import hm
from skipstop.common.errors import counted, printable
from skipstop.control import words
from skipstop.control.planning.explain import ALL_RULES
from skipstop.control.planning.street_day import Instruction
from skipstop.control.planning.window_plan import RuleCost, StopReason, TripAdvice, WindowPlan
from skipstop.network.line import Line
from skipstop.network.network import direction_name
from skipstop.network.parameters import Rules
from skipstop.network.protection import protected_stops

VALUED_TIME = "Dollars are valued time, not budget, and come from the model."
EXPLANATION = (
    "A stop's figures are what it adds to all the other advice, so they do not sum to the trip's: "
    "a bus that gains time early meets fewer riders, and gains more. A rule can cost less than "
    "nothing, since a freer choice at one departure can leave worse ones for the next."
)
# A trip's further lines start under its instruction, after the two times and the lateness.
_INDENT = " " * 28
# A smaller saving rounds to no cents at all.
_HALF_A_CENT = 0.005
# Each rule in words, by its key in the settings.
_ON_SKIPS = {
    "mode": "{}",
    "one_run": "one unbroken run a trip",
    "max_skips": "at most {} stops",
    "next_bus_within_min": "the next bus within {:g} min",
    "next_bus_has_room": "room on the next bus",
    "max_added_wait_min": "at most {:g} min more to wait",
    "daily_skips_per_stop": "at most {} skips a day at a stop",
    "least_saving": "a saving of at least ${:g}",
    "least_saving_percent": "a saving of {:g}% of a trip's cost",
}
_OTHER_RULES = {
    "least_break_s": "a driver's break of at least {:g} s",
    "max_hold_s": "holds of up to {:g} s",
    "max_hold_per_trip_s": "at most {:g} s of holding a trip",
    "no_hold_above_load_percent": "no hold for a bus over {:g}% full",
    "max_instructions_per_hour": "at most {:g} instructions an hour",
    "protected_stops": "no skip at the stops that you named",
    "protect_timed_transfers": "no skip at a timed transfer",
    "protect_shared_stops": "no skip at a stop of another route",
    "protect_step_free_stops": "a step-free stop beside each skip",
}


def heading(plan: WindowPlan) -> str:
    day, (from_s, to_s) = plan._network_day, plan._window_s
    return f"{day.date:%A} {day.date}, departures from {hm(from_s)} to {hm(to_s)}"


def verdict(plan: WindowPlan) -> str:
    """Return the summary of how many trips should skip or hold, and of what that saves."""
    skipping = sum(bool(trip.advice.skips) for trip in plan.trips)
    holding = sum(trip.advice.hold_s > 0 for trip in plan.trips)
    if not (skipping or holding):
        which = "this trip" if len(plan.trips) == 1 else f"these {len(plan.trips)} trips"
        return f"Skip nothing: no change pays on {which}."
    saved = plan.all_stop_cost - plan.cost
    worth = (
        f"{words.money(abs(saved))}, or {abs(plan.saving_percent):.1f}% of the cost of serving "
        "every stop."
    )
    if plan._en_route:
        told = counted(sum(len(trip.instructions) for trip in plan.trips), "instruction")
        to = f"{sum(bool(trip.instructions) for trip in plan.trips)} of "
        to += counted(len(plan.trips), "trip")
        if plan._logged_s:
            return (
                f"It would have given {told} to {to}. The logged buses did not obey them. From the "
                f"same departures, buses that obey would {'save' if saved >= 0 else 'lose'} {worth}"
            )
        return (
            f"Expect {told} for {to}. On a day of exactly average running times, that "
            f"{'saves' if saved >= 0 else 'loses'} {worth} The policy guards against likely "
            "delays, which such a day lacks. The simulate command gives the saving on real days."
        )
    if skipping and holding:
        acts = f"skip stops and {holding} should hold"
    else:
        acts = "skip stops" if skipping else "hold"
    return (
        f"{skipping or holding} of {counted(len(plan.trips), 'trip')} should {acts}. That "
        f"{'saves' if saved >= 0 else 'loses'} {worth}"
    )


def cost_parts(plan: WindowPlan) -> list[tuple[str, float, float]]:
    """Return (name, all-stop dollars, advised dollars) for each part of the cost and the total."""
    names = {
        "waiting_cost": "Riders waiting",
        "riding_cost": "Riders aboard",
        "vehicle_cost": "Buses",
        "cost": "Total",
    }
    return [
        (name, getattr(plan._all_stop, key), getattr(plan._advised, key))
        for key, name in names.items()
    ]


def rules_in_words(line: Line, holds: bool) -> str:
    """Return the line's rules as one phrase, leaving out those that are turned off.

    Args:
        line: the line.
        holds: whether buses may be held, so that the limit on holds is worth stating.
    """
    rules, protected = line.rules, len(protected_stops(line))
    phrases = [
        *(rule_in_words(rules, key) for key in _ON_SKIPS),
        counted(protected, "protected stop") if protected else "",
        rule_in_words(rules, "least_break_s") if rules.least_break_s else "",
        rule_in_words(rules, "max_hold_s") if holds else "",
    ]
    return "; ".join(filter(None, phrases))


def rule_in_words(rules: Rules, key: str) -> str:
    """Return the rule that has this key in the settings as a phrase, or nothing if it is off."""
    if key == "mode":
        return "full skips" if rules.mode == "skip" else "drop-off only"
    value = getattr(rules, key)
    return "" if value is None or value is False else (_ON_SKIPS | _OTHER_RULES)[key].format(value)


def lifted_rule(plan: WindowPlan, cost: RuleCost) -> str:
    """Name the rule whose cost `--explain` gives."""
    phrases = (
        cost.rule if cost.rule == ALL_RULES else rule_in_words(day.line.rules, cost.rule)
        for day in plan._network_day.days
    )
    phrase = next(filter(None, phrases))
    return phrase[0].upper() + phrase[1:]


def leaves(plan: WindowPlan, trip: TripAdvice) -> tuple[str, str]:
    """Return the time at which a trip can leave, if it is known, and its lateness in words."""
    if trip.departure_known:
        late_s = trip.departure_s - trip.scheduled_s
        if round(late_s / 60):  # Both times drop their seconds, and must differ by what is said.
            late_s = 60 * (trip.departure_s // 60 - trip.scheduled_s // 60)
        return hm(trip.departure_s), words.lateness(late_s)
    return "", "unknown" if trip.trip_id in plan._unlisted.unknown else "not listed"


def stop_reason(line: Line, reason: StopReason) -> str:
    """Return a sentence on what skipping one stop gains, and whom it passes."""
    worth = f"saves {words.money(reason.saving)}"
    if reason.saving < _HALF_A_CENT:
        worth = "keeps the run unbroken" if line.rules.one_run else "pays only with the others"
    return (
        f"{printable(line.stop_names[reason.position])}: {reason.gain_s:.0f} s less at the stop, "
        f"with {reason.riders_aboard:.0f} aboard; passes {reason.riders_passed:.1f} riders; "
        f"{worth}."
    )


def plan_rules(plan: WindowPlan) -> str:
    """Return the rules that bind the plan's policy, as one phrase."""
    line = plan._network_day.days[0].line
    if not plan._en_route:
        return rules_in_words(line, plan._holds)
    # Along the line every skip is drop-off-only, and no share of a trip's cost is asked of it.
    changes = {"mode": "drop-off-only", "least_saving_percent": None}
    rules = line.rules.model_copy(update=changes)
    named = ", ".join(map(printable, rules.control_stops or ()))
    control_stops = f"; control stops named: {named}" if named else ""
    return (
        f"{rules_in_words(line.changed(rules=rules), holds=True)} at the first stop and "
        f"{rules.max_hold_en_route_s:g} s along the line{control_stops}"
    )


def direction(plan: WindowPlan, trip_id: str) -> str:
    """Return the name of a trip's direction, or nothing if there is only one."""
    return direction_name(plan._day_of(trip_id).line) if len(plan._network_day.days) > 1 else ""


def saving(plan: WindowPlan, dollars: float) -> str:
    """Say what one instruction saves. One that pays on average may lose on a given day."""
    if dollars >= 0 or not plan._en_route:
        return words.saving(dollars)
    when = "" if plan._logged_s else " on a day of average running times"
    return f"Loses {words.money(-dollars)}{when}."


def stop_reasons(plan: WindowPlan, told: Instruction) -> list[str]:
    """Return what `--explain` says of each stop that an instruction skips."""
    return [
        stop_reason(plan._day_of(told.trip_id).line, reason)
        for reason in plan.stop_reasons
        if reason.trip_id == told.trip_id and reason.position in told.advice.skips
    ]


def lines(plan: WindowPlan) -> Iterator[str]:
    """Yield the lines of text that `skipstop plan` prints."""
    yield plan._network_day.network.title
    yield heading(plan)
    for day in plan._network_day.days:
        if trips := [trip for trip in plan.trips if trip.trip_id in day.index]:
            yield ""
            yield from filter(None, [direction(plan, trips[0].trip_id)])
            yield "Due    Leaves"
            for trip in trips:
                yield from _trip_lines(plan, trip)
    yield ""
    yield f"{'':<16}{'All stops':>11}{'Advised':>11}{'Saved':>10}"
    for name, before, after in cost_parts(plan):
        sums = map(words.money, (before, after, before - after))
        yield "{:<16}{:>11}{:>11}{:>10}".format(name, *sums)
    if plan.rule_costs is not None:
        yield from _explanation(plan)
    yield ""
    yield verdict(plan)
    yield from grave_lines(plan.warnings)
    yield f"Rules: {plan_rules(plan)}."
    yield VALUED_TIME


def _trip_lines(plan: WindowPlan, trip: TripAdvice) -> Iterator[str]:
    day = plan._day_of(trip.trip_id)
    n = day.index[trip.trip_id]
    start = "{}  {:<5}  {:<13} ".format(hm(trip.scheduled_s), *leaves(plan, trip))
    if not trip.instructions:
        is_unknown = trip.trip_id in plan._unlisted.unknown
        nothing = (
            ""
            if plan._en_route or is_unknown
            else words.instruction(day, n, trip.advice, day.first_stops[n]) + " "
        )
        yield f"{start}{nothing}{trip.advice.reason}"
    for told in trip.instructions:
        advice, why = told.advice, words.why(day, n, told.advice, told.position)
        sentence = words.instruction(day, n, advice, told.position)
        worth = saving(plan, advice.effect.saving)
        who_pays = f"{words.gain(advice)}   {words.who_pays(day, advice, trip.departure_s)}"
        if plan._en_route:
            yield f"{start}{hm(told.time_s)}  {sentence}"
            yield f"{_INDENT}       {why}   {who_pays + '   ' if advice.skips else ''}{worth}"
        else:
            yield start + sentence
            yield f"{_INDENT}{who_pays}   {worth}"
            if plan.rule_costs is not None:
                yield _INDENT + why
        yield from (f"{_INDENT}  {text}" for text in stop_reasons(plan, told))
        start = _INDENT


def _explanation(plan: WindowPlan) -> Iterator[str]:
    """Yield the lines that `--explain` adds on the cost of each rule and the protected stops."""
    yield ""
    yield "What each rule cost: the further saving if it alone is lifted."
    yield from (
        f"  {lifted_rule(plan, cost):<38}{words.money(cost.cost):>8}"
        for cost in plan.rule_costs or ()
    )
    for day in plan._network_day.days:
        for position, reason in day.protected.items():
            yield f"  {printable(day.line.stop_names[position])} is protected: {reason}."
    yield EXPLANATION
