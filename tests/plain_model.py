"""Both cost models and their rules, slowly and plainly, from the horizon file as a dict.

This is the oracle: it shares no code with the package. Trips and stops count from 0.
"""

import itertools
import math
from dataclasses import dataclass

SLACK = 1e-9


@dataclass
class Priced:
    waiting_cost: float
    riding_cost: float
    vehicle_cost: float
    feasible: bool

    @property
    def cost(self):
        return self.waiting_cost + self.riding_cost + self.vehicle_cost


def evaluate(data, plan):
    rows = [[int(digit) for digit in row] for row in plan]
    run = _paper if data.get("model") == "paper" else _closed
    waiting, riding, vehicle, fits = run(data, rows)
    value = data["value_per_hour"]
    return Priced(
        value["waiting"] * waiting / 3600,
        value["riding"] * riding / 3600,
        value["vehicle"] * vehicle / 3600,
        fits and keeps_rules(data, rows),
    )


def every_plan(data):
    """Every plan that serves both ends of the line."""
    inner = ["1" + "".join(p) + "1" for p in itertools.product("10", repeat=len(data["stops"]) - 2)]
    return itertools.product(inner, repeat=data.get("decided_trips", len(_whole_trips(data))))


def least_cost(data):
    """The cost of the cheapest feasible plan. It is infinite if there is none."""
    plans = (p for p in every_plan(data) if keeps_rules(data, [list(map(int, r)) for r in p]))
    runs = (evaluate(data, plan) for plan in plans)
    return min((run.cost for run in runs if run.feasible), default=math.inf)


def keeps_rules(data, rows):
    names = data["stops"]
    stops = range(len(names))
    may_skip = set(data.get("candidates", names)) - {names[0], names[-1]}
    before = [int(name not in data.get("previous_skips", [])) for name in names]
    frozen = data.get("frozen_first_trip")
    leaving = [data["dispatch_s"][n] for n in _whole_trips(data)]
    leaving.append(data.get("closing_arrival_s", [math.inf])[0])
    for r, row in enumerate(rows):
        skipped = [s for s in stops if not row[s]]
        if r == 0 and frozen:
            if row != [int(digit) for digit in frozen]:
                return False
        elif skipped:
            if data.get("mode") == "drop-off-only":
                twice = any(not before[s] for s in skipped)
            else:  # equations (21) and (22)
                twice = any(
                    before[s] * before[y] + row[s] * row[y] < 1 for s in stops for y in stops[s:]
                )
            if (
                twice
                or any(names[s] not in may_skip for s in skipped)
                or len(skipped) > data.get("max_skips", math.inf)
                or r + 1 in data.get("all_stop_trips", [])
                or (data.get("one_run") and skipped[-1] - skipped[0] >= len(skipped))
                or leaving[r + 1] - leaving[r] > data.get("next_bus_within_s", math.inf) + SLACK
            ):
                return False
        before = row
    free = rows[1:] if frozen else rows
    budgets = enumerate(data.get("skip_budget", []))
    return all(sum(not row[s] for row in free) <= most for s, most in budgets)


def _whole_trips(data):
    partial = {entry["trip"] - 1 for entry in data.get("partial_trips", [])}
    return [n for n in range(len(data["dispatch_s"])) if n not in partial]


def _own(value, n, depth=0):
    """One value for all, or this one's."""
    probe = value[0] if depth else value
    return value[n] if isinstance(probe, list) else value


def _dwell(data, on, off):
    times = data["boarding_s"] * on, data["alighting_s"] * off
    return max(times) if data.get("doors") == "separate" else sum(times)


def _paper(data, x):
    S, loss = len(data["stops"]), data["stop_loss_s"]
    waiting = riding = vehicle = 0.0
    fits = True
    left = [[0.0] * S for _ in range(S)]
    last_d = last_h = last_k = [0.0] * S
    for n, dispatch in enumerate(data["dispatch_s"]):
        t = [None, *_own(data["running_s"], n, 1)]
        d, h, k, load = [0.0] * S, [0.0] * S, [0.0] * S, 0.0
        b = [[0.0] * S for _ in range(S)]
        for s in range(S):
            a = d[s - 1] + t[s] + loss / 2 * (x[n][s - 1] + x[n][s]) if s else dispatch
            h[s] = a - last_d[s] if n else _own(data["lead_headway_s"], s)
            stranded = sum(left[s])
            for y in range(s + 1, S):
                w = left[s][y] + data["demand_per_hour"][s][y] / 3600 * h[s]
                w = w if n else data["waiting"][s][y]
                b[s][y] = x[n][s] * x[n][y] * w
                left[s][y] = w - b[s][y]
            u, v = sum(b[s]), sum(b[o][s] for o in range(s))
            k[s] = _dwell(data, u, v) if s else 0.0
            d[s] = a + k[s]
            load += u - v
            fits &= load <= _own(data["capacity"], n) + SLACK and h[s] >= -SLACK
            if n + 1 >= data.get("first_waiting_trip", 2) and s < S - 1:
                waiting += (u - stranded) * h[s] / 2 + stranded * (last_h[s] / 2 + last_k[s] + h[s])
        if n:
            legs = [0.0] + [t[z] + (k[z] + loss) * x[n][z] for z in range(1, S)]
            vehicle += sum(legs)
            for s, y in itertools.combinations(range(S), 2):
                riding += b[s][y] * sum(legs[s + 1 : y + 1])
        last_d, last_h, last_k = d, h, k
    return waiting, riding, vehicle, fits


def _closed(data, rows):
    names, S = data["stops"], len(data["stops"])
    rate = [[riders / 3600 for riders in row] for row in data["demand_per_hour"]]
    left = [list(row) for row in data.get("left_behind", [[0.0] * S] * S)]
    patterns = {entry["trip"] - 1: entry["stops"] for entry in data.get("partial_trips", [])}
    plan = dict(zip(_whole_trips(data), rows, strict=False))
    most_wait = data.get("max_added_wait_s", math.inf) + SLACK
    last_call = list(data["leader_arrival_s"])
    passed_at = {}
    waiting = riding = vehicle = 0.0
    fits = True
    for n, dispatch in enumerate(data["dispatch_s"]):
        calls = [name in patterns.get(n, names) for name in names] if n in patterns else [True] * S
        first, last = calls.index(True), S - 1 - calls[::-1].index(True)
        x, t = plan.get(n, calls), _own(data["running_s"], n, 1)
        anywhere = data.get("mode") == "drop-off-only" and n not in patterns
        a, d, load = [0.0] * S, dispatch, 0.0
        b = [[0.0] * S for _ in range(S)]
        for s in range(first, last + 1):
            a[s] = d + t[s - 1] if s > first else dispatch
            a[s] = max(a[s], last_call[s]) if calls[s] else a[s]
            riding += load * (a[s] - a[s - 1]) if s > first else 0.0
            d = a[s]
            if not calls[s]:
                continue
            h, last_call[s] = a[s] - last_call[s], a[s]
            waiting += h * sum(left[s]) + sum(rate[s]) * h * h / 2
            later = range(s + 1, S)
            w = {y: left[s][y] + rate[s][y] * h for y in later}
            e = {y: x[s] * (1 if anywhere else x[y]) for y in later}
            v = sum(b[o][s] for o in range(s))
            q = sum(e[y] * w[y] for y in later)
            u = min(q, max(_own(data["capacity"], n) - (load - v), 0.0))
            for y in later:
                b[s][y] = e[y] * w[y] * u / q if q else 0.0
                left[s][y] = w[y] - b[s][y]
            load += u - v
            if n not in patterns:
                if s in passed_at:
                    fits &= a[s] - passed_at.pop(s) <= most_wait
                    fits &= q - u <= SLACK or not data.get("next_bus_has_room")
                if sum(w.values()) - q > SLACK:
                    passed_at[s] = a[s]
            if s > first:
                p = 1.0 if x[s] and not data.get("request_stops") else 1 - math.exp(-(u + v))
                d += data["stop_loss_s"] * p + _dwell(data, u, v)
        vehicle += a[last] - a[first]
    Z = data["closing_arrival_s"]
    for s in range(S - 1):
        h = Z[s] - last_call[s]
        waiting += h * sum(left[s]) + sum(rate[s]) * h * h / 2
        riding += sum((left[s][y] + rate[s][y] * h) * (Z[y] - Z[s]) for y in range(s + 1, S))
        fits &= Z[s] - passed_at.get(s, math.inf) <= most_wait
    return waiting, riding, vehicle, fits
