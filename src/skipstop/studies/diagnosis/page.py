"""Makes the page of `skipstop diagnose --html`."""

from skipstop.report.page import render
from skipstop.studies.diagnosis import charts, text
from skipstop.studies.diagnosis.diagnosis import Diagnosis
from skipstop.studies.diagnosis.sentences import retiming_words

# Each diagram adds up to a third of a megabyte, so only the latest days are drawn.
MOST_DIAGRAM_DAYS = 14


def diagnosis_page(diagnosis: Diagnosis) -> str:
    """Return the page's HTML."""
    days, is_judged = range(len(diagnosis._days)), diagnosis.main_cause != "unknown"
    directions = [
        {
            "name": one.name,
            "along": text.along_the_line(one),
            "heat_maps": charts.heat_maps(one, diagnosis._directions),
            "causes": charts.causes_chart(one)
            if is_judged and one.worst_stop is not None
            else None,
            "running": charts.running_chart(one),
            "running_tables": text.running_tables(one),
            "diagrams": [charts.day_diagram(one, day) for day in days[-MOST_DIAGRAM_DAYS:]],
        }
        for one in diagnosis._directions
    ]
    return render(
        "diagnosis.html",
        diagnosis=diagnosis,
        heading=text.heading(diagnosis),
        figures=text.figures_table(diagnosis),
        causes=text.causes_table(diagnosis) if is_judged else None,
        retiming=retiming_words(diagnosis),
        directions=directions,
        undrawn_days=max(len(days) - MOST_DIAGRAM_DAYS, 0),
        least_headways=charts.LEAST_HEADWAYS,
    )
