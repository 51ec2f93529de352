"""What each policy saves on two real lines, over 200 simulated mornings."""

from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop import simulate

POLICIES = ("skip", "hold", "hold-and-skip")
CHICAGO, XIAMEN = ("6:30", "8:30"), ("7:00", "9:00")


def run():
    lines = {"Chicago": (inputs.chicago(), CHICAGO), "Xiamen": (inputs.xiamen(), XIAMEN)}
    header("Line", "Rules", "Forecast", "Departures", *POLICIES, "Skipping adds to holding")

    def measured(name, line, window, rules, forecast, sd_s):
        line = inputs.without_limits(line) if rules == "no limits" else line
        days = simulate(line, *window, dispatch_sd=sd_s, forecast=forecast)
        late = (
            "as fitted" if line.observed else "skewed default" if sd_s is None else f"sd {sd_s} s"
        )
        row(
            name,
            rules,
            forecast,
            late,
            *(shown(days._saving(p)) for p in POLICIES),
            shown(days._added_to_holding()),
        )
        return days

    best = {name: measured(name, *own, "no limits", "perfect", 180) for name, own in lines.items()}
    if inputs.HAS_DATA:
        measured(
            "Chicago from its log",
            inputs.chicago("tides", "tides"),
            CHICAGO,
            "default",
            "noisy",
            None,
        )
    for name, own in lines.items():
        for forecast in ("noisy", "perfect", "timetable"):
            measured(name, *own, "default", forecast, 180)
    for name, own in lines.items():
        for forecast in ("noisy", "timetable"):
            measured(name, *own, "no limits", forecast, 180)

    header("Line, with no limits and a perfect forecast, 50 mornings", "paper", "myopic")
    for name, (line, window) in lines.items():
        days = simulate(
            inputs.without_limits(line),
            *window,
            runs=50,
            policies=("paper", "myopic"),
            dispatch_sd=180,
            forecast="perfect",
        )
        row(name, shown(days._saving("paper")), shown(days._saving("myopic")))
    print()
    for name, policy, least in (
        ("Chicago", "skip", 7),
        ("Xiamen", "skip", 4),
        ("Chicago", "hold-and-skip", 9),
        ("Xiamen", "hold-and-skip", 6),
    ):
        figure(f"{name}: {policy}", best[name]._saving(policy).percent, "%", at_least=least)
    figure(
        "Chicago: the least that skipping adds to holding",
        best["Chicago"]._added_to_holding().low,
        "%",
        at_least=0,
    )
