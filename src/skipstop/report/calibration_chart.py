"""Draws how bunching grows along the line, in the vehicle log and in the simulation."""

from collections.abc import Sequence

from markupsafe import Markup

from skipstop.network.line import Line
from skipstop.report.charts import BLUE, ORANGE, drawing, shortened, stops_along_x, svg
from skipstop.simulator.calibration.calibration import Calibration


def headway_chart(calibration: Calibration, lines: Sequence[Line]) -> Markup | None:
    """Draw each direction's headway CV by stop. Return None if the line kept no logged runs."""
    if not calibration.days:
        return None
    cvs = zip(*calibration.headway_cvs, strict=True)
    with drawing(3.8 * len(lines)) as figure:
        grid = figure.subplots(len(lines), sharey=True, squeeze=False)[:, 0]
        for axes, line, name, observed, simulated in zip(
            grid, lines, calibration.names, *cvs, strict=True
        ):
            axes.plot(observed, "o", color=ORANGE, ms=4, label="Observed")
            axes.plot(simulated, color=BLUE, linewidth=1.8, label="Simulated")
            axes.set(title=shortened(name, 60), ylabel="Headway CV (0 is even)")
            axes.grid(axis="y")
            stops_along_x(axes, line.stop_names)
        grid[0].set_ylim(0, 1.1 * grid[0].get_ylim()[1])
        grid[0].legend(ncols=2, loc="lower right")
        return svg(figure, "The variation of headways along the line, observed and simulated")
