"""What all charts share."""

import numpy as np

from skipstop.report.charts import stop_ticks


def test_long_stop_names_that_start_alike_get_labels_that_differ():
    names = [
        "Martin Luther King Boulevard at 12th St",
        "Martin Luther King Boulevard at 19th St",
        "Central Station and Bus Terminal",
        "Central Station and Bus Terminal",  # a loop passes it twice
    ]
    assert stop_ticks(names, np.arange(4.0), 10)[1] == [
        "Martin Luther… 12th St",
        "Martin Luther… 19th St",
        *["Central Station and Bus T…"] * 2,
    ]
