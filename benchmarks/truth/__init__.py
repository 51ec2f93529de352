"""Whether the forecast recovers a known saving, on made-up streets that are not the simulator's.

The simulator was developed with set 0 in view. `python -m benchmarks.truth N` draws set N.
"""

import tempfile
from pathlib import Path

from benchmarks.truth.control import true_saving
from benchmarks.truth.files import import_files, write_files
from benchmarks.truth.judging import NOTHING_PERCENT, Case, forecast, show_case, show_summary
from benchmarks.truth.streets import draw_streets

# Each street where control saves nothing is logged for so many weeks, to count needless pilots.
WEEKS = 5


def run(seed=1):
    cases = []
    with tempfile.TemporaryDirectory() as folder:
        for number, street in enumerate(draw_streets(seed)):
            cases += _cases(Path(folder), number, street)
    show_summary(cases)


def _cases(folder, number, street):
    """The street with and without GTFS. Later weeks' logs keep the truth of the first one's fit."""
    truths = {}
    for week in range(WEEKS):
        write_files(folder, street, week)
        for has_gtfs in (True, False):
            if week and truths[has_gtfs].percent >= NOTHING_PERCENT:
                continue
            route = import_files(folder, street, has_gtfs)
            if not week:
                truths[has_gtfs] = true_saving(street, route)
            show_case(case := Case(number, has_gtfs, week, truths[has_gtfs], forecast(route)))
            yield case
