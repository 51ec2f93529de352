"""Says what a forecast rests on, and how sure it is."""

from collections.abc import Iterator
from functools import cached_property

from skipstop.common.caveats import grave
from skipstop.common.clock import duration
from skipstop.common.errors import counted, printable
from skipstop.simulator.cities import CHAOTIC, PUNCTUAL
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.choice import Choice, may_skip
from skipstop.simulator.recommending.forecast import (
    BACKTEST,
    BOTH,
    ENOUGH_DAYS,
    SIMULATED,
    Forecast,
)
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE

# Where each source's figures are from, in words that can end a sentence.
WHERE = {
    SIMULATED: "on the simulated days",
    BACKTEST: "on the logged days, replayed",
    BOTH: "on simulated and logged days together",
    PUNCTUAL: "in a punctual city",
    CHAOTIC: "in a chaotic city",
}


class Certainty:
    """How sure a choice is, and why."""

    def __init__(self, forecast: Forecast, choice: Choice) -> None:
        self._forecast, self._result = forecast, forecast.result
        self._policy, self._name = choice.leader, printable(choice.leader)
        self._is_pilot, self._is_open = choice.policy != BASELINE, choice.kind == "cannot tell yet"
        self._logged = counted(forecast.logged_days, "logged day")

    @property
    def confidence(self) -> str:
        """How sure the recommendation is, in a few words."""
        if grave(self._result.warnings) or self._is_open:
            return "We are not sure"
        return "This is only a rough guide" if self.doubts else "We are fairly sure"

    @property
    def cure(self) -> str:
        """What would settle a question that is still open."""
        forecast = self._forecast
        if self._result.cities:
            return "A vehicle log would show which kind of city this is."
        if not forecast.logged_days:
            return "Simulate more days with --runs."
        is_of_log = self._result.replays or forecast.is_chance_minor(self._policy)
        return "Log more days" + ("." if is_of_log else ", and simulate more with --runs.")

    @cached_property
    def doubts(self) -> list[str]:
        """The reasons for which the street may not bear the figures out."""
        result, forecast, doubts = self._result, self._forecast, []
        if grave(result.warnings):
            doubts.append("a warning shows that the figures may be wrong")
        if any(day.line.assumed_riders_per_trip for day in result.network_day.days):
            doubts.append("the riders are assumed, not counted")
        if not (result.backtest or result.replays):
            doubts.append("no vehicle log of such days and hours shows how the buses really run")
        elif not forecast.logged_days:
            doubts.append("the settings replace lateness or noise that the vehicle log shows")
        elif forecast.logged_days < ENOUGH_DAYS and not self._is_open:
            doubts.append(f"it rests on only {self._logged}")
        if forecast.is_overstated:
            doubts.append("the simulation promises more than the logged days bear out")
        if (found := result.calibration) and found.doubt and (found.misses or result.backtest):
            doubts.append(found.doubt)
        if self._is_open and self._policy != BASELINE and not result.cities:
            days = [f"only {self._logged}"] * bool(forecast.logged_days)
            if not (result.replays or (days and forecast.is_chance_minor(self._policy))):
                days.append(counted(result.runs, "simulated day"))
            doubts.append(f"too much is left to chance with {' and '.join(days)}")
        if self._is_pilot and not result.checks:
            doubts.append("no harder days were simulated")
        if self._is_pilot and (failed := self._harder_days("does not pay")):
            doubts.append(f"{self._name} does not pay with {failed}")
        return doubts

    @property
    def sentences(self) -> list[str]:
        """Sentences on how sure the recommendation is, starting with `confidence`."""
        result, calibration = self._result, self._result.calibration
        because = f", because {', and '.join(self.doubts)}" if self.doubts else ""
        sentences = [f"{self.confidence}{because}."]
        if self._is_pilot:
            sentences += self._on_the_pilot()
        is_tested = result.backtest and not self._forecast.is_overstated
        if calibration and calibration.matches and is_tested:
            sentences.append(
                "With no control, the simulation matches the vehicle log in "
                f"{calibration.periods_where(True)}, as near as the log can tell."
            )
        return sentences + ["Only a pilot can show it on the street."] * self._is_pilot

    @property
    def backtest(self) -> str:
        """The simulated saving beside the replayed one, and which is taken. Blank with no log."""
        result, forecast, policy = self._result, self._forecast, self._policy
        if not result.backtest or policy == BASELINE:
            return ""
        simulated, replayed = (
            percents.change(d.saving(policy).percent) for d in (result, result.backtest)
        )
        logged = counted(len(result.backtest.replays), "logged day")
        if not forecast.backtest:
            taken = "The forecast is the first, since the settings ask about another street"
        elif forecast.gap(policy):
            taken = "They differ by more than chance, so the forecast is the lower"
        elif forecast.logged_days < ENOUGH_DAYS:
            taken = f"With under {ENOUGH_DAYS} logged days, the forecast is the lower"
        elif forecast.is_doubted:
            taken = "The two differ on another policy, so the forecast is the lower"
        else:
            taken = "They agree within chance, so the forecast is their mean"
        return (
            f"The simulated days give {self._name} {simulated}, and a replay of {logged} gives "
            f"{replayed}. {taken}."
        )

    def _on_the_pilot(self) -> Iterator[str]:
        forecast, policy = self._forecast, self._policy
        days = forecast.backtest or forecast.days(policy)
        saved, _ = days.samples(policy)
        of_days = counted(len(saved), "logged day" if days.replays else "simulated day")
        cost = f"{percents.interval(forecast.saving(policy))} lower"
        better = f"{(saved > 0).sum():,} of {of_days}"
        yield f"The policy {self._name} did better than no control on {better}."
        if self._result.cities:
            yield f"Allowing for chance and for the kind of city, the cost is {cost}."
        else:
            few = f" and for having only {self._logged}" if forecast.logged_days else ""
            yield (
                f"Allowing for chance{few} (95% intervals), the average wait is "
                f"{self._wait_interval()} and the cost {cost}."
            )
        if held_up := self._harder_days("pays"):
            yield f"It still pays with {held_up}."
        if unknown := self._harder_days("cannot tell"):
            yield f"We cannot tell whether it pays with {unknown}."

    def _wait_interval(self) -> str:
        """Say between which bounds the change in the average wait lies."""
        before_s = self._forecast.figures(BASELINE, self._policy)["mean_wait_s"]
        _, *ends = self._forecast.saving(self._policy, measure="mean wait")
        low_s, high_s = (end / 100 * before_s for end in ends)
        if low_s >= 0:
            return f"{duration(low_s)} to {duration(high_s)} shorter"
        if high_s <= 0:
            return f"{duration(high_s)} to {duration(low_s)} longer"
        return f"between {duration(low_s)} longer and {duration(high_s)} shorter"

    def _harder_days(self, verdict: str) -> str:
        """Name the harder conditions under which the recommended policy has this verdict."""
        checks = checks_that_matter(self._forecast, self._policy).items()
        return ", or ".join(
            label for label, check in checks if check.saving(self._policy).verdict == verdict
        )


def checks_that_matter(forecast: Forecast, policy: str) -> dict[str, Comparison]:
    """Return the harder days, but for passed riders giving up if the policy passes nobody."""
    usual = forecast.days(policy)
    giving_up = usual.experiment.conditions.what_if.riders_giving_up
    return {
        label: check
        for label, check in forecast.result.checks.items()
        if may_skip(usual, policy)
        or check.experiment.conditions.what_if.riders_giving_up == giving_up
    }
