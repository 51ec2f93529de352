"""Draws the picture in docs/concepts.md from the demo line: `python -m benchmarks.picture`."""

import skipstop
from benchmarks.inputs import ROOT
from benchmarks.made_up import DATE
from skipstop.report.plan_charts import buses_chart

if __name__ == "__main__":
    demo = ROOT / "src" / "skipstop" / "demo"
    line = skipstop.import_line(
        demo / "gtfs", route="7", direction=0, date=DATE, ridership=demo / "counts.csv"
    )
    chart = str(
        buses_chart(
            skipstop.plan(line, "7:00", "8:00", departures=demo / "departures.csv", policy="skip")
        )
    )
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    (ROOT / "docs" / "buses.svg").write_text(chart.replace("<svg", f"<svg {spaces}", 1), "utf-8")
