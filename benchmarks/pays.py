"""What each policy saves on real routes that are fitted to their logs, over 200 mornings."""

import skipstop
from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown

CHICAGO, XIAMEN = ("6:30", "8:30"), ("7:00", "9:00")
MORNING = CHICAGO
AT_THE_TERMINAL = ("skip", "hold", "hold-and-skip")
EN_ROUTE = ("even-headway", "en-route-hold", "en-route")
# The textbook rule also runs with less and more slack, and is judged by its best on the same days.
OTHER_SLACKS_S = (60, 240)


def run():
    eastbound = _measured("Chicago eastbound", inputs.chicago("tides", "tides"), AT_THE_TERMINAL)
    own, none = eastbound.policies["en-route"], eastbound.policies["all-stop"]
    terminal = eastbound.policies["hold-and-skip"]["saving_percent"]
    figure("en-route against hold-and-skip", own["saving_percent"] / terminal, "×", at_least=1.6)
    cut = 100 * (1 - own["mean_wait_s"] / none["mean_wait_s"])
    figure("  its cut in the mean wait", cut, "%", at_least=25)
    won_back = 100 * own["saving_percent"] / eastbound.punctual_saving_percent
    figure("  its share of the cost of unreliability", won_back, "%", at_least=60)
    _measured("Chicago, both directions", inputs.real_route("Chicago"))
    _measured("Salvador, both directions", inputs.real_route("Salvador"))


def _measured(name, line, more=()):
    policies = {policy: policy for policy in (*more, *EN_ROUTE)}
    for slack_s in OTHER_SLACKS_S:
        settings = {"en_route": {"even_headway_slack_s": slack_s}}
        policies[f"even-headway, slack {slack_s} s"] = skipstop.policy("even-headway", settings)
    days = skipstop.simulate(line, *MORNING, policies=policies, checks=False)
    trips = days.scenario.in_window.sum()
    header(name, "Saving", "Mean wait", "Held, a trip", "Instructions a trip", "Riders passed")
    for policy, own in list(days.policies.items())[1:]:
        wait = own["mean_wait_s"] / days.policies["all-stop"]["mean_wait_s"] - 1
        row(
            f"`{policy}`",
            shown(days.saving(policy)),
            f"{wait:+.0%}".replace("-", "−"),
            f"{own['held_s'] / trips:.0f} s",
            f"{own['instructions_per_trip']:.1f}",
            f"{own['passed_by_skip']:.0f} of {own['riders']:,.0f}",
        )
    row("Punctual", f"{days.punctual_saving_percent:.1f}%", "", "", "", "")
    peers = [policy for policy in policies if policy.startswith("even-headway")]
    peer = max(peers, key=lambda policy: days.policies[policy]["saving_percent"])
    own, theirs = days.policies["en-route"], days.policies[peer]
    print(f"\nIt gains {shown(days.saving('en-route', peer))} on `{peer}`.")
    print(f"Skips add {shown(days.saving('en-route', 'en-route-hold'))} to holds.")
    for policy in ("en-route", peer) if own["layover_lost_min"] is not None else ():
        lost, late = (
            days.policies[policy][k] for k in ("layover_lost_min", "next_trips_made_late")
        )
        print(f"`{policy}`: {lost:.0f} min of layover lost, {late:.1f} next trips made late.")
    ratio = own["saving_percent"] / theirs["saving_percent"]
    figure("en-route against the textbook rule at its best", ratio, "×", at_least=1.2)
    figure("  the least difference", days.saving("en-route", peer).low, "%", at_least=0)
    figure("  its holding, as a share", own["held_s"] / theirs["held_s"], "×", at_most=1)
    figure(
        "  the most that skips add", days.saving("en-route", "en-route-hold").high, "%", at_least=0
    )
    return days
