"""The arguments and flags that several commands share, each with its text for `--help`."""

from typing import Annotated

from typer import Argument, Option

Feed = Annotated[str, Argument(metavar="FEED", help="A GTFS feed: a zip or a folder.")]
LineFile = Annotated[
    str, Argument(metavar="LINE", help="A line, route or network file from `skipstop import`.")
]
HorizonFile = Annotated[str, Argument(metavar="HORIZON", help="A horizon file.")]

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Settings = Annotated[
    str | None, Option(metavar="FILE.toml", help="Parameters and rules; see `skipstop settings`.")
]
From = Annotated[str, Option("--from", metavar="H:MM", help="Take trips due to leave from then…")]
To = Annotated[str, Option("--to", metavar="H:MM", help="…until just before then.")]
OtherDate = Annotated[
    str | None, Option(metavar="YYYY-MM-DD", help="The service day, if not the one imported.")
]
Html = Annotated[str | None, Option(metavar="FILE", help="Also write a page with charts.")]
Folder = Annotated[str, Option("-o", "--output", metavar="DIR", help="Where to write.")]
Departures = Annotated[
    str | None, Option(metavar="FILE", help="A table of departures, or a vehicle log.")
]
DispatchSd = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Scatter departures normally, in place of the line's lateness."),
]
Forecast = Annotated[
    str,
    Option(metavar="KIND", help="What is known of later departures: perfect, noisy or timetable."),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes; one for each core by default.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask cluster, and not this machine.")
]
SEED = Option(metavar="N", help="The same seed gives the same answer.")
METHOD = Option(metavar="NAME", help="search, exact, brute-force, hill-climbing, genetic or scip.")
Seed = Annotated[int, SEED]
Method = Annotated[str, METHOD]
Policy = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Along the line: en-route (the default), en-route-hold or even-headway. At the first "
        "stop: skip, hold, hold-and-skip, paper or myopic.",
    ),
]
