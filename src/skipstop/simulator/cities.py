"""The two ends of the range that a forecast gives with no log: a punctual city and a chaotic one.

The chaotic city has the simulator's defaults, which are like Chicago's route 20. The punctual one
is like the steadiest of Geneva's routes at the morning peak. The `cities` benchmark prints what
both logs show.
"""

from dataclasses import replace

from skipstop.network.line import Line
from skipstop.network.parameters import Bus
from skipstop.simulator.conditions import Noise
from skipstop.simulator.experiment import Experiment

PUNCTUAL, CHAOTIC = "punctual city", "chaotic city"
PUNCTUAL_DISPATCH_SD_S, PUNCTUAL_LINK_CV = 30.0, 0.15
# Riders board through all doors there. Slow boarding alone would bunch the most punctual buses.
PUNCTUAL_DWELL_S = {"boarding_s": 0.7, "alighting_s": 0.2, "stop_loss_s": 8.0}


def cities_of(main: Experiment) -> dict[str, Experiment]:
    """Return an experiment in each city, by name. What the user chose stays as it is in both.

    There are none if the user chose the lateness, since that says what kind of city it is.
    """
    conditions, network = main.conditions, main.network
    if conditions.dispatch_sd_s is not None:
        return {}
    chaotic = main
    if any(line.observed for line in (*network.lines, *network.neighbours)):
        # What was fitted to other hours or days may not hold in these.
        network = network.with_each_line(lambda line: line.changed(observed=None))
        chaotic = replace(main, text=network.as_json(), tunings=())
    chosen = conditions.noise.model_dump(exclude_unset=True)
    noise = Noise(**{"link_cv": PUNCTUAL_LINK_CV, **chosen})
    punctual = replace(
        chaotic,
        text=network.with_each_line(_with_quick_stops).as_json(),
        conditions=replace(conditions, dispatch_sd_s=PUNCTUAL_DISPATCH_SD_S, noise=noise),
    )
    return {PUNCTUAL: punctual, CHAOTIC: chaotic}


def _with_quick_stops(line: Line) -> Line:
    """Return the line with the punctual city's dwell, where its own is still the default."""
    usual = Bus()
    quick = {k: s for k, s in PUNCTUAL_DWELL_S.items() if getattr(line.bus, k) == getattr(usual, k)}
    return line.changed(bus=line.bus.model_copy(update=quick))
