"""Seeded, made-up horizon files of every kind: full buses, bunched buses, and mixes of rules."""

import random

from hypothesis import strategies as st

seeds = st.integers(0, 10**9)
KINDS = ("paper", "skip", "drop-off-only")


def random_horizon(seed, kind=None, stops=(2, 7), trips=(1, 4), rules=True):
    chance = random.Random(seed)

    def maybe(share):
        return chance.random() < share

    kind = kind or chance.choice(KINDS)
    S, N = chance.randint(*stops), chance.randint(*trips)
    T = N if kind == "paper" else N + chance.randint(0, 2)
    names = [f"S{s + 1}" for s in range(S)]
    busy = chance.choice([0.3, 1, 1, 3]) * 500 / S**2

    def riders(scale):
        return [
            [scale * chance.expovariate(1) * (y > s and maybe(0.8)) for y in range(S)]
            for s in range(S)
        ]

    gaps = [chance.choice([5, 40, 200, 400, 700]) * chance.uniform(0.8, 1.2) for _ in range(T + 1)]
    if kind == "paper" and maybe(0.7):
        gaps = [gap + 250 for gap in gaps]
    leaving = [sum(gaps[: n + 1]) for n in range(T + 1)]
    links = [chance.uniform(30, 150) for _ in range(S - 1)]
    data = {
        "model": "paper" if kind == "paper" else "closed",
        "stops": names,
        "dispatch_s": leaving[:T],
        "running_s": links,
        "demand_per_hour": riders(busy),
        "capacity": chance.choice([12, 30, 70, 1000, [chance.uniform(10, 80) for _ in range(T)]]),
        "boarding_s": chance.choice([0, 2, 3, 6]),
        "alighting_s": chance.choice([0, 1.5, 3]),
        "stop_loss_s": chance.choice([0, 12, 30, 60]),
        "doors": chance.choice(["shared", "separate"]),
        "value_per_hour": {
            "waiting": chance.choice([2, 10, 20]),
            "riding": chance.choice([0, 10, 25]),
            "vehicle": chance.choice([0, 50, 400]),
        },
    }
    if maybe(0.4):
        data["running_s"] = [[t * chance.uniform(0.7, 1.3) for t in links] for _ in range(T)]
    if kind == "paper":
        data |= {"waiting": riders(busy / 10), "first_waiting_trip": chance.randint(1, 3)}
        data["lead_headway_s"] = chance.choice([600, [chance.uniform(0, 600) for _ in names]])
        if maybe(0.2):
            data["frozen_first_trip"] = random_plan(chance, 1, S)[0]
    else:
        along = [sum(links[:s]) + 25 * s for s in range(S)]
        data |= {
            "mode": kind,
            "decided_trips": N,
            "request_stops": maybe(0.5),
            "leader_arrival_s": [t * chance.choice([1, 1, 1.2]) for t in along],
            "closing_arrival_s": [leaving[T] + t for t in along],
        }
        if maybe(0.3):
            data["left_behind"] = riders(busy / 20)
    if rules:
        _add_rules(data, chance, N, maybe)
    return data


def _add_rules(data, chance, rows, maybe):
    names = data["stops"]
    offers = {
        "candidates": [name for name in names[1:-1] if maybe(0.7)],
        "previous_skips": [name for name in names[1:-1] if maybe(0.4)],
        "max_skips": chance.randint(0, 3),
        "one_run": True,
        "skip_budget": [chance.choice([0, 1, 1, 2, 9]) for _ in names],
        "all_stop_trips": [chance.randint(1, rows)],
        "next_bus_within_s": chance.choice([100, 500]),
    }
    if data["model"] == "closed":
        offers |= {"max_added_wait_s": chance.choice([120, 300, 600]), "next_bus_has_room": True}
        if len(data["dispatch_s"]) > rows and len(names) > 2:
            own = sorted(chance.sample(range(len(names)), chance.randint(2, len(names) - 1)))
            trip = chance.randint(2, len(data["dispatch_s"]))
            offers["partial_trips"] = [{"trip": trip, "stops": [names[s] for s in own]}]
    data |= {key: value for key, value in offers.items() if maybe(0.2)}


def random_plan(chance, rows, stops):
    plan = []
    for _ in range(rows):
        share = chance.choice([0, 0, 0.2, 0.6])
        plan.append(
            "".join("01"[not 0 < s < stops - 1 or chance.random() >= share] for s in range(stops))
        )
    return plan


def horizon_and_plan(seed, **choices):
    data = random_horizon(seed, **choices)
    rows = data.get("decided_trips", len(data["dispatch_s"]))
    return data, random_plan(random.Random(seed + 1), rows, len(data["stops"]))
