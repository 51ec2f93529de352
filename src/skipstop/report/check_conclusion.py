"""Answers the three questions of `skipstop check`, each from the warnings that bear on it.

Is the data sound, does the method suit the line, and does the simulation match the log?
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from skipstop.common.caveats import grave, ranked, severity_of
from skipstop.common.clock import HOUR_S, hm, minutes
from skipstop.common.errors import counted
from skipstop.network.day import suitability
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.suitability import LONG_HEADWAY_S, by_line
from skipstop.network.line_parts import warnings_in

if TYPE_CHECKING:
    from skipstop.simulator.calibration.calibration import Calibration


class Finding(NamedTuple):
    """The answer to one question, with the reason and the warnings behind it, worst first."""

    answer: Literal["yes", "partly", "no", "not known"]
    text: str
    warnings: Sequence[str] = ()


def headline(
    findings: Iterable[Finding], has_riders: bool, calibration: "Calibration | None"
) -> str:
    """Return the conclusion from the findings on the data, the method and the simulation."""
    data, method, simulation = (finding.answer for finding in findings)
    if data == "no":
        return "Not ready: the data has a grave fault. Mend it, and import again."
    if method == "no":
        return "The method does not suit this line, so do not act on its advice."
    if not has_riders:
        return "Ready to diagnose. To plan or simulate, import it again with riders."
    if calibration is None:
        return "Ready for a first look. With no vehicle log, simulated savings are unchecked."
    if not calibration.matches:
        return f"Ready to simulate, but {calibration.doubt}, so savings then are rough."
    if data == method == simulation == "yes":
        return "Ready to simulate."
    return "Ready to simulate, with the reservations below."


def on_data(network_day: NetworkDay) -> Finding:
    of_import = warnings_in(suitability.import_notes(network_day.network))
    warnings = ranked([*of_import, *by_line(network_day, suitability.count_warnings)])
    if faults := len(grave(warnings)):
        return Finding("no", f"{counted(faults, 'fault')} can make any answer wrong.", warnings)
    if notable := sum(severity_of(warning) == "notable" for warning in warnings):
        return Finding("partly", f"{counted(notable, 'warning')} can move the figures.", warnings)
    return Finding("yes", "Nothing was found that would move the figures much.", warnings)


def on_method(network_day: NetworkDay) -> Finding:
    warnings = ranked(by_line(network_day, suitability.method_warnings))
    headways_s = list(map(suitability.real_headways_s, network_day.days))
    limit = minutes(LONG_HEADWAY_S)
    if grave(warnings):
        return Finding("no", f"It needs a bus at least every {limit}.", warnings)
    if not warnings:
        usual = minutes(float(np.median(np.concatenate(headways_s))))
        return Finding("yes", f"A bus is due about every {usual}, so riders come at random.")
    hours = [day.departure_s // HOUR_S for day in network_day.days]
    lines = zip(hours, headways_s, strict=True)
    sparse = {h for at, s in lines for h in set(at) if np.median(s[at == h]) > LONG_HEADWAY_S}
    frequent = sorted(set(np.concatenate(hours)) - sparse)
    starts = [hm(hour * HOUR_S) for hour in frequent if hour - 1 not in frequent]
    ends = [hm((hour + 1) * HOUR_S) for hour in frequent if hour + 1 not in frequent]
    when = ", ".join(map("{} to {}".format, starts, ends)) or "in no whole hour"
    return Finding("partly", f"Use it when a bus is due at least every {limit}: {when}.", warnings)


def on_simulation(calibration: "Calibration | None", what_ifs: Sequence[str]) -> Finding:
    if calibration is None:
        return Finding(
            "not known", "There is no vehicle log for this kind of day. Import with --events."
        )
    warnings = ranked([*calibration.warnings, *what_ifs])
    matching, doubt = calibration.periods_where(True), calibration.doubt
    text = f"It matches in {matching}." * bool(matching)
    text = f"{text} {doubt[:1].upper()}{doubt[1:]}.".strip() if doubt else text
    if calibration.misses:
        return Finding("partly" if matching else "no", text, warnings)
    if not calibration.days:
        return Finding("partly", "Only trip times and departures could be compared.", warnings)
    return Finding("yes" if matching else "not known", text, warnings)
