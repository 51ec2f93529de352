"""Writes the input files of `skipstop demo`."""

from dataclasses import replace

from benchmarks.made_up.network import write_network, write_rows
from benchmarks.made_up.route import Route, Shared
from benchmarks.made_up.vehicle_log import Street, shared_log_rows
from skipstop.common.clock import hms

DEMO_STOPS = """North Terminal, Orchard Ln, Heron Way, Alder Ct, Quarry Rd, Foxglove Ave, Linden
School, Birch St, Chapel Hill, Oak St, Tanner Row, Weir Ln, Mill Rd, Canal Bridge, Poplar Ave,
Library, Cooper St, Elm Park, Stadium, Juniper St, Foundry Rd, Hospital, Maple Ave, Garden Row,
College Gate, Ash St, Market Hall, Baker Ln, Old Town, Cedar St, Museum, Ferry Rd, Courthouse,
Union Square, Bank St, City Hall, Theatre, Exchange, Dock St, Central Station"""
NEIGHBOUR_STOPS = ("Riverside", "Boathouse", "Willow Walk", "Kiln St", "Arsenal Rd", "Harbour")
DEMO_STREET = Street(
    days=5, slowness=1.05, traffic_cv=0.15, timepoints=(10, 20, 30), easing_off=0.05
)


def write_demo(folder):
    names = tuple(" ".join(name.split()) for name in DEMO_STOPS.split(","))
    route = Route(stop_names=names, both_ways=True)
    # Route 12 joins route 7 at the Library, and goes on beyond Central Station.
    neighbour = Route(
        id="12",
        name="Riverside",
        stops=31,
        headway_s=600,
        start_s=6 * 3600 + 720,
        end_s=10 * 3600 + 720,
        riders_per_trip=40,
        seed=12,
        both_ways=True,
        stop_names=(*NEIGHBOUR_STOPS[:4], *names[15:], *NEIGHBOUR_STOPS[4:]),
        shares=Shared(route, first=15, last=39, at=4),
    )
    folder = write_network(folder, [route, neighbour])
    its_street = replace(DEMO_STREET, seed=12, timepoints=(12,))
    log = shared_log_rows(route, DEMO_STREET, neighbour, its_street)
    write_rows(folder / "made-up-log.csv", log)
    late_s = {
        "07:06": 40,
        "07:18": 250,
        "07:24": -20,
        "07:42": 330,
        "07:48": 30,
        "08:06": 200,
        "08:18": 60,
    }
    rows = []
    for due, seconds in late_s.items():
        due_s = int(due[:2]) * 3600 + int(due[3:]) * 60
        rows.append({"trip_id": f"7S-{due.replace(':', '')}", "departure": hms(due_s + seconds)})
    write_rows(folder / "departures.csv", rows)
