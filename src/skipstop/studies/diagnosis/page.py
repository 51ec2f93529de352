"""Makes the page of `skipstop diagnose --html`."""

from skipstop.report.page import render
from skipstop.studies.diagnosis import charts, sentences, text
from skipstop.studies.diagnosis.diagnosis import Diagnosis


def diagnosis_page(found: Diagnosis) -> str:
    """Return the page's HTML."""
    return render("diagnosis.html", found=found, charts=charts, sentences=sentences, text=text)
