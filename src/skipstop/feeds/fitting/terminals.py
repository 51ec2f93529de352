"""Fits how buses start their trips: the turnaround, and the drivers' own scatter.

A bus leaves at the later of two times: its arrival plus a turnaround, and its due time plus the
driver's scatter. The log shows only the later one. The two distributions can still be told apart,
because arrivals vary, and the expectation–maximisation algorithm does so.
"""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S, duration
from skipstop.common.errors import listed
from skipstop.feeds.fitting.fitted_line import LEAST_DEPARTURES, QUANTILES, quantiles_s
from skipstop.feeds.notes import Notes
from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.network.line import Line
from skipstop.network.network import Network
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.network.street import Terminal

_BIN_S, _LONGEST_TURNAROUND_S = 10.0, 1800.0
_ROUNDS = 150
# Each round smooths both distributions over about 20 s, or each would cling to single departures.
_SMOOTHING = np.array([1, 4, 6, 4, 1]) / 16
# The usual turnaround counts as this many departures. It decides where no vehicle was ever late.
_PRIOR_DEPARTURES = 2.0
# A driver whose vehicle is ready in time and who leaves this early follows no timetable.
_UNTIMED_S = -300.0
# A vehicle that arrives less than this long before it is due out is pressed for time. With fewer
# such departures than this, a long layover would pass for the turnaround.
_PRESSED_S, _LEAST_PRESSED = 300.0, 5


def with_terminals(network: Network) -> Network:
    """Return the network with a fitted `Terminal` for each line whose log allows one."""
    # A single line does not know where its buses come from.
    if network.chained_by is None:
        return network
    days = logged_days(network, most_days=None)
    return network.changed(lines=[_with_terminal(line, days) for line in network.lines])


def _with_terminal(line: Line, days: Sequence[LoggedDay]) -> Line:
    """Fit one terminal to the departures of all a line's patterns, each from its own first stop."""
    if line.observed is None:
        return line
    tables = [np.zeros((3, 0))]
    for day in days:
        for own, visits in zip(day.timetable.days, day.directions, strict=True):
            if own.line is line:
                before = map(day.timetable.before.get, own.keys)
                pulls_out = [not (connection and connection.is_direct) for connection in before]
                tables.append(np.array([visits.late_s, visits.layover_s, pulls_out]))
    table, notes = np.hstack(tables), Notes(line.notes)
    late_s, stood_s, pull_outs = table[:, abs(table[0]) < HOUR_S]
    paired_s = stood_s[~np.isnan(stood_s)], late_s[~np.isnan(stood_s)]
    if len(paired_s[0]) < LEAST_DEPARTURES:
        notes.warn(
            "assumed",
            "The log follows too few vehicles from one trip to the next to fit a turnaround, "
            f"so it is taken to be {duration(USUAL_TURNAROUND_S)}.",
        )
        return line.changed(notes=notes.all)
    turnaround_s, scatter_s = separate(*paired_s)
    terminal = Terminal(
        turnaround_s=turnaround_s,
        scatter_s=scatter_s,
        pull_out_lateness_s=quantiles_s(late_s[pull_outs > 0]),
    )
    is_seen = _shows_turnaround(*paired_s)
    firsts = dict.fromkeys(line.stop_names[path[0]] for path in line.paths.values())
    words = _in_words(terminal, listed(firsts), len(paired_s[0]), is_seen)
    notes.add("read" if is_seen else "assumed", words)
    observed = line.observed.model_copy(update={"terminal": terminal})
    return line.changed(observed=observed, notes=notes.all)


def separate(stood_s: Floats, late_s: Floats) -> tuple[list[float], list[float]]:
    """Return the quantiles of the turnaround and of the scatter, in seconds.

    Args:
        stood_s: for each departure, the time since its vehicle arrived.
        late_s: how late it left.
    """
    turnarounds_s = np.arange(0, _LONGEST_TURNAROUND_S + _BIN_S, _BIN_S)
    scatters_s = np.arange(late_s.min(), late_s.max() + 2 * _BIN_S, _BIN_S)
    stood = (stood_s / _BIN_S).round().clip(0, len(turnarounds_s) - 1).astype(int)
    late = ((late_s - scatters_s[0]) / _BIN_S).round().astype(int)
    may_be_turnaround = (stood_s < _LONGEST_TURNAROUND_S) & _shows_turnaround(stood_s, late_s)
    prior = np.exp(-turnarounds_s / USUAL_TURNAROUND_S)
    turnaround = prior = prior / prior.sum()
    scatter = np.full(len(scatters_s), 1 / len(scatters_s))
    for _ in range(_ROUNDS):
        by_vehicle = turnaround[stood] * scatter.cumsum()[late] * may_be_turnaround
        by_driver = scatter[late] * turnaround.cumsum()[stood]
        vehicle_was_later = by_vehicle / np.maximum(by_vehicle + by_driver, 1e-300)
        turnaround = _updated(turnaround, stood, vehicle_was_later) + _PRIOR_DEPARTURES * prior
        turnaround /= turnaround.sum()
        scatter = _updated(scatter, late, 1 - vehicle_was_later)
        scatter /= scatter.sum()
    return _quantiles_s(turnarounds_s, turnaround), _quantiles_s(scatters_s, scatter)


def _shows_turnaround(stood_s: Floats, late_s: Floats) -> bool:
    """Return whether enough vehicles were pressed for time to show how soon they can leave."""
    return bool((stood_s - late_s < _PRESSED_S).sum() >= _LEAST_PRESSED)


def _updated(chances: Floats, bins: Ints, was_exact: Floats) -> Floats:
    """Return the smoothed counts of one expectation–maximisation step, for turnaround or scatter.

    `was_exact` is the chance that this cause set each departure's time, and that much is counted in
    the departure's bin. The rest is censored, and is spread over the bins up to that bin.
    """
    exact = np.bincount(bins, was_exact, len(chances))
    bounded = np.bincount(
        bins, (1 - was_exact) / chances.cumsum()[bins].clip(min=1e-300), len(chances)
    )
    counts = exact + chances * bounded[::-1].cumsum()[::-1]
    return np.convolve(np.pad(counts, len(_SMOOTHING) // 2, "symmetric"), _SMOOTHING, "valid")


def _quantiles_s(values_s: Floats, chances: Floats) -> list[float]:
    found: list[float] = (
        np.interp(QUANTILES, chances.cumsum() - chances / 2, values_s).round(1).tolist()
    )
    return found


def _in_words(terminal: Terminal, stop: str, departures: int, is_seen: bool) -> str:
    turnaround, scatter_s = duration(np.median(terminal.turnaround_s)), terminal.scatter_s
    if np.median(scatter_s) < _UNTIMED_S:
        drivers = "Buses do not wait for the timetable there"
    else:
        drivers = f"With time in hand, drivers scatter by {duration(float(np.std(scatter_s)))} (sd)"
    turns = (
        f"a late vehicle turns around in {turnaround} at {stop}"
        if is_seen
        else f"few vehicles came late, so the turnaround at {stop} is assumed to be {turnaround}"
    )
    return f"Fitted on {departures:,} departures: {turns}. {drivers}."
