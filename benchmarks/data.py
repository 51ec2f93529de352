"""How well imported lines match real data, and what the rules cost."""

import csv
from collections import Counter

import numpy as np

import skipstop
from benchmarks import inputs
from benchmarks.inputs import CTA, CTA_DATES, XIAMEN
from benchmarks.made_up import write_rows
from benchmarks.measure import figure, header, row
from skipstop.common.clock import hm, seconds_of
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.rollout import Rollout
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.gtfs.listing import list_routes
from skipstop.network.day.network_day import service_day

COLUMNS = inputs.ROOT / "examples" / "cta-columns.toml"


def run():
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    _timetables()
    _four_forms()
    _prediction()
    _destinations()
    _rules()
    _every_route()


def _rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _chicago(**files):
    return skipstop.import_line(CTA / "gtfs", route="20", date=CTA_DATES[0], **files)


def _trip_times_s(line):
    """The model's and the timetable's, for the main trips when all are on time."""
    day = service_day(line)
    dispatch_order = DispatchOrder(PatternDay(day), {})
    modelled_s = (
        Rollout(dispatch_order, range(len(day.keys)))
        .run({})
        .arrival_s[np.argsort(dispatch_order.order)]
    )
    is_main, last = np.equal(day.pattern_of, line.main_pattern), line.paths[line.main_pattern][-1]
    spans_s = [(t[:, last] - t[:, 0])[is_main] for t in (modelled_s, day.timetable_s)]
    return day.departure_s[is_main], *spans_s


def _timetables():
    for name, line in (("Chicago", inputs.chicago()), ("Xiamen", inputs.xiamen())):
        _, modelled_s, timetable_s = _trip_times_s(line)
        error = 100 * abs(modelled_s.mean() / timetable_s.mean() - 1)
        figure(f"{name}: punctual trips against the timetable", error, "%", at_most=3)


def _four_forms():
    totals = []
    for name in ("counts.csv", "tides", "ride", "avl_apc.csv"):
        line = _chicago(ridership=CTA / name, settings=COLUMNS if name[0] == "a" else None)
        totals.append(service_day(line).demand.riders.sum())
        figure(f"Chicago's riders from {name}", totals[-1])
    figure("  the widest difference", 100 * (max(totals) / min(totals) - 1), "%", at_most=10)


def _prediction():
    visits, errors = _rows(CTA / "tides" / "stop_visits.csv"), []

    def fitted_on(wanted):
        folder = inputs.scratch()
        write_rows(folder / "stop_visits.csv", [v for v in visits if wanted(v["service_date"])])
        write_rows(folder / "trips_performed.csv", _rows(CTA / "tides" / "trips_performed.csv"))
        return _chicago(ridership=folder, events=folder)

    header(
        "Morning left out",
        "Trips",
        "Observed mean",
        "Fitted line's error",
        "Timetable's error",
    )
    for date in CTA_DATES:
        due_s, modelled_s, timetable_s = _trip_times_s(fitted_on(date.__ne__))
        seen = dict(fitted_on(date.__eq__).observed.trip_times_s)
        known = np.isin(due_s, list(seen))
        observed_s = np.mean([seen[at_s] for at_s in due_s[known]])
        errors.append(
            [times_s[known].mean() / observed_s - 1 for times_s in (modelled_s, timetable_s)]
        )
        row(date, known.sum(), f"{observed_s / 60:.1f} min", *(f"{e:+.1%}" for e in errors[-1]))
    print()
    figure("The fitted line's worst error", 100 * np.abs(errors)[:, 0].max(), "%", at_most=5)


def _destinations():
    """Xiamen's journeys, summed to what counters at the doors would show."""
    true, day = inputs.xiamen(), service_day(inputs.xiamen())
    offset_s = dict(zip(true.stop_ids, day.line.usual_s, strict=True))
    on, off = Counter(), Counter()
    for journey in _rows(XIAMEN / "journeys.csv"):
        origin, destination, at_s = (
            journey["origin"],
            journey["destination"],
            seconds_of(journey["time"]),
        )
        on[origin, at_s // 3600] += 1
        off[destination, int(at_s + offset_s[destination] - offset_s[origin]) // 3600] += 1
    counts = [
        {
            "stop_id": s,
            "start": hm(h * 3600),
            "end": hm(h * 3600 + 3600),
            "boardings": on[s, h],
            "alightings": off[s, h],
        }
        for s in true.stop_ids
        for h in range(6, 24)
    ]
    write_rows(path := inputs.scratch() / "counts.csv", counts)
    estimated = skipstop.import_line(XIAMEN / "gtfs", route="2", date=true.date, ridership=path)
    ours, theirs = (service_day(line).demand.riders.sum(axis=0) for line in (estimated, true))
    figure(
        "Xiamen: riders whom the estimate gives another pair of stops",
        50 * abs(ours - theirs).sum() / theirs.sum(),
        "%",
    )
    chance = np.random.default_rng(0)
    by_chance = np.mean([abs(ours - chance.poisson(ours)).sum() for _ in range(20)])
    figure(
        "  the same if it were right, from one day's chance alone", 50 * by_chance / ours.sum(), "%"
    )
    figure(
        "  correlation over pairs of stops",
        np.corrcoef(*(t[np.triu_indices(36, 1)] for t in (ours, theirs)))[0, 1],
    )

    header("Rules", "Saving, planned from journeys", "Saving, planned from counts")
    for label, ruled in (("default", lambda line: line), ("no limits", inputs.without_limits)):
        costs = np.zeros((2, 2))
        for _ in range(20):
            leaving_s = dict(
                zip(day.keys, day.departure_s + chance.normal(0, 180, len(day.keys)), strict=True)
            )
            for own, assumed in zip(costs, map(ruled, (true, estimated)), strict=True):
                plan = skipstop.plan(
                    ruled(true),
                    "7:00",
                    "9:00",
                    departures=leaving_s,
                    policy=lambda _, state, assumed=assumed: skipstop.decide(assumed, state),
                )
                own += plan.cost, plan.all_stop_cost
        row(label, *(f"{1 - cost / all_stop:.2%}" for cost, all_stop in costs))


def _rules():
    plans = [
        skipstop.plan(
            inputs.chicago(),
            "6:30",
            "8:30",
            date=date,
            departures=CTA / f"departures-{date}.csv",
            policy="skip",
            explain=True,
        )
        for date in CTA_DATES
    ]
    all_stop = sum(plan.all_stop_cost for plan in plans)
    saved = all_stop - sum(plan.cost for plan in plans)
    header("Chicago, four mornings", "Saving", "A morning")
    row("default rules", f"{saved / all_stop:.1%}", f"${saved / 4:.0f}")
    for costs in zip(*(plan.rule_costs for plan in plans), strict=True):
        freer = saved + sum(cost.cost for cost in costs)
        row(f"without {costs[0].rule}", f"{freer / all_stop:.1%}", f"${freer / 4:.0f}")


def _every_route():
    header("Feed", "Routes and directions", "Imported", "Refused, with the reason")
    for path in sorted((inputs.DATA / "feeds").glob("*.zip")):
        routes, refusals = list_routes(Feed(path), None, None), []
        for route in routes:
            try:
                skipstop.import_line(
                    path,
                    route=route["route_id"],
                    direction=route["direction_id"],
                    date=route["date"] or "2020-01-06",
                )
            except skipstop.InputError as error:
                refusals.append(str(error).replace(str(path), path.name))
        row(
            path.name,
            len(routes),
            len(routes) - len(refusals),
            f"{len(refusals)}" + "".join(f", such as: {text}" for text in refusals[:1]),
        )
