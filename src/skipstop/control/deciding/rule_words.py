"""States a line's rules in words, for reports and for `plan --explain`.

The words of a rule that limits actions are in its row of `RULES`. Here are only those of the least
savings, which each policy applies to its own prices.
"""

from skipstop.common.errors import counted, printable
from skipstop.control.deciding.rules import RULES
from skipstop.network.line import Line
from skipstop.network.parameters import NO_LIMITS, Rules
from skipstop.network.protection import protected_stops

_LEAST_SAVING = {"least_saving": "skips save at least ${:.2f}"}
_ALONG_THE_LINE = {"least_saving_en_route": "a hold saves at least ${:.2f}"}
_AT_THE_FIRST_STOP = {
    "mode": "riders may get off at a skipped stop",
    "least_saving_percent": "skips save at least {:g}% of a trip's cost",
}


def limits_in_force(rules: Rules, holds: bool, en_route: bool) -> dict[str, str]:
    """Return each limit that `NO_LIMITS` would lift, in words, by its key in the settings.

    Args:
        rules: a line's rules.
        holds: whether buses may be held, so that the limits on holds matter.
        en_route: whether the policy acts along the line.
    """
    words = {rule.setting: rule.in_words for rule in RULES if holds or rule.limits != "holds"}
    words |= _LEAST_SAVING | (_ALONG_THE_LINE if en_route else _AT_THE_FIRST_STOP)
    return {
        key: phrase.format(getattr(rules, key))
        for key, phrase in words.items()
        if key and getattr(rules, key) != getattr(NO_LIMITS, key)
    }


def rules_in_words(line: Line, holds: bool, en_route: bool = False) -> str:
    """Return the rules that bind a policy on a line, as one phrase. See `limits_in_force`."""
    rules, protected = line.rules, len(protected_stops(line))
    along = f" and {rules.max_hold_en_route_s:g} s along the line" * en_route
    named = ", ".join(map(printable, rules.control_stops)) * en_route
    phrases = [
        "a bus drives past the stops that it skips" * (rules.mode == "skip" and not en_route),
        f"a hold lasts {rules.max_hold_s:g} s at most at the first stop{along}" * holds,
        *limits_in_force(rules, holds, en_route).values(),
        counted(protected, "protected stop") if protected else "",
        f"control stops named: {named}" if named else "",
    ]
    return "; ".join(filter(None, phrases))
