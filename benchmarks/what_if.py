"""Where each what-if makes the saving of `skip` vanish: Chicago, with the defaults, 40 mornings."""

from benchmarks import inputs
from benchmarks.measure import header, row, shown
from skipstop import simulate

STEPS = {
    "overtaking": (False, True),
    "drivers_ignoring": (0.3, 0.6, 0.9),
    "riders_unaware": (0.25, 0.5, 1.0),
    "demand_factor": (0.1, 0.3, 0.5, 2, 3),
    "riders_giving_up": (0.1, 0.3, 0.6, 1.0),
    "cancelled_trips": (2, 8),
    "incident_min": (10, 40),
}


def run():
    header("What if", "Saving at each value", "It no longer clearly pays at")
    for key, values in STEPS.items():
        # With drop-off-only, nobody can be unaware.
        rules = {"mode": "skip"} if key == "riders_unaware" else {}
        savings = {
            str(value).lower(): simulate(
                inputs.chicago(),
                "6:30",
                "8:30",
                runs=40,
                policies=["skip"],
                settings={"what_if": {key: value}, "rules": rules},
            )._saving("skip")
            for value in values
        }
        gone = [value for value, saving in savings.items() if saving.verdict != "pays"]
        steps = "; ".join(f"{value}: {shown(saving)}" for value, saving in savings.items())
        row(
            f"`{key}`" + ", with full skips" * bool(rules),
            steps,
            ", ".join(gone) or "none of these",
        )
