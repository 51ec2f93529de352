"""The forecast, and the choice that follows from it, on days whose costs are made up."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from skipstop import simulate
from skipstop.report.board import alternatives
from skipstop.simulator.recommending.forecast import Forecast
from skipstop.simulator.savings import Comparison
from skipstop.simulator.simulation import Simulation
from tests.simulator.days import imported_route, two_way_route, write_log

# Twenty simulated days, with a mean of 0 and an sd of 1.026.
SCATTER = np.array([-1.0, 1.0] * 10)


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """A function of each policy's savings on the simulated days, and on 1, 2 or 5 logged ones."""
    folder = tmp_path_factory.mktemp("forecast")
    route, real = two_way_route(folder, stops=6), {}
    # The log starts on a Tuesday, so seven days hold five weekdays.
    for weekdays, days in ((1, 1), (2, 2), (5, 7)):
        fitted = imported_route(folder, write_log(folder / "log.csv", route, days))
        real[weekdays] = simulate(fitted, "7:00", "7:30", runs=2, checks=False, workers=1)

    def with_savings(kind, like, percents):
        day, zero = like.days[0], np.zeros(4)

        def costing(name, percent):
            return dataclasses.replace(day.policies[name], window=zero + 100 - percent, rest=zero)

        days = [
            dataclasses.replace(
                day, policies=dict(zip(names, map(costing, names, (0, *saved)), strict=True))
            )
            for names in [("all-stop", *percents)]
            for saved in zip(*percents.values(), strict=True)
        ]
        return kind(like.experiment.with_only(percents), days)

    def result(simulated, logged, weekdays=None):
        like = real[weekdays or len(next(iter(logged.values())))]
        backtest = with_savings(Comparison, like.backtest, logged)
        return dataclasses.replace(with_savings(Simulation, like, simulated), backtest=backtest)

    return result


def reach_of(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_two_that_agree_give_their_mean_with_an_interval_for_few_days(made_up):
    logged = [3.0, 3.5, 4.0, 4.5, 3.0]
    found = made_up({"hold": 4 + SCATTER}, {"hold": logged}).to_dict()
    # Four degrees of freedom are the log's and three the simulation's. Student's t for 7 is 2.3646.
    variance = (4 * 0.425 + 3 * SCATTER.var(ddof=1)) / 7
    reach = np.hypot(2.3646 * np.sqrt(variance / 5), reach_of(SCATTER) / 2)
    assert found["expected"]["hold"] == {
        "saving_percent": pytest.approx(3.8),
        "saving_ci95": pytest.approx([3.8 - reach, 3.8 + reach], abs=0.001),
        "source": "both",
    }
    assert "falls by 3.8%" in found["recommendation"]["text"]
    assert found["recommendation"]["saving_ci95"] == found["expected"]["hold"]["saving_ci95"]
    assert np.ptp(found["policies"]["hold"]["saving_ci95"]) == pytest.approx(2 * reach_of(SCATTER))


def test_a_refuted_simulation_gives_way_in_every_figure(made_up):
    result = made_up({"hold": 12 + SCATTER}, {"hold": [2.0, 2.5, 3.0, 3.5, 2.0]})
    found, words = result.recommendation, result.recommendation["text"]
    assert (found["policy"], found["saving_percent"]) == ("hold", pytest.approx(2.6))
    assert result.policies["hold"]["saving_percent"] == pytest.approx(12)
    assert "falls by 2.6%" in words and "on 5 of 5 logged days" in words
    assert "promises more than the logged days bear out" in words


def test_a_policy_that_pays_only_in_the_simulation_gets_no_pilot(made_up):
    result = made_up({"hold": 6 + SCATTER / 10}, {"hold": [0.1, -0.1, 0.0, 0.2, -0.2]})
    assert (result.recommendation["kind"], result.recommendation["saving_percent"]) == ("none", 0)


def test_logged_days_that_did_better_are_not_promised_nor_ruled_out(made_up):
    result = made_up({"hold": SCATTER / 10}, {"hold": [3.0, 3.2, 2.8, 3.1, 2.9]})
    own = result.expected["hold"]
    assert own["saving_percent"] == pytest.approx(0) and own["saving_ci95"][1] > 3
    assert result.recommendation["kind"] == "cannot tell yet"


def test_one_refuted_policy_puts_all_on_the_same_footing(made_up):
    """Or else the policy that did worse on both kinds of day would have the higher forecast."""
    simulated = {"hold": 2.2 + SCATTER, "even-headway": 3 + SCATTER / 10}
    logged = {"hold": [0, 2.4, 1.2, 2.4, 0], "even-headway": [1.4, 1.5, 1.6, 1.5, 1.5]}
    found = made_up(simulated, logged).expected
    assert [found[name]["saving_percent"] for name in simulated] == pytest.approx([1.2, 1.5])


@pytest.mark.parametrize(("logged", "expected"), [([3.8], 3.8), ([4.2], 4), ([3.7, 3.9], 3.8)])
def test_under_four_days_the_lower_is_taken_and_simulated_days_lend_their_spread(
    made_up, logged, expected
):
    found, days = made_up({"hold": 4 + SCATTER}, {"hold": logged}).to_dict(), len(logged)
    variance = (days * np.var(logged) + (4 - days) * SCATTER.var(ddof=1)) / 3
    reach = np.hypot(3.1824 * np.sqrt(variance / days), reach_of(SCATTER) / (1 + (expected < 4)))
    own = found["expected"]["hold"]
    assert own["saving_ci95"] == pytest.approx([expected - reach, expected + reach], abs=0.001)
    assert (found["backtest"]["policies"]["hold"]["saving_ci95"] is None) == (days == 1)
    assert f"rests on only {days} logged day" in found["recommendation"]["text"]


def test_more_draws_of_riders_are_not_more_days(made_up):
    logged = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    draws = np.concatenate([logged + 0.5, logged - 0.5] * 4)
    found = made_up({"hold": 3 + SCATTER}, {"hold": draws}, weekdays=5).to_dict()["backtest"]
    assert (found["days"], found["runs"]) == (5, 40)
    assert found["policies"]["hold"]["saving_ci95"] == pytest.approx([1.037, 4.963], abs=0.001)
    by_day = [day["policies"]["hold"]["saving_percent"] for day in found["replays"]]
    assert by_day == pytest.approx(logged)


def test_the_interval_covers_a_street_whose_days_differ(made_up):
    """The true saving is 5. A simulation that is fitted to five days inherits half their luck."""
    chance, savings = np.random.default_rng(0), []
    for _ in range(150):
        logged = chance.normal(5, 2, 5)
        simulated = chance.normal((5 + logged.mean()) / 2 + chance.normal(0, 0.7), 2, 20)
        savings.append(Forecast(made_up({"hold": simulated}, {"hold": logged})).saving("hold"))
    assert np.mean([one.low < 5 < one.high for one in savings]) >= 0.88
    assert np.mean([one.percent for one in savings]) == pytest.approx(5, rel=0.1)


def test_no_policy_is_preferred_for_an_unclear_gain(made_up):
    """The third clearly beats the first, but neither step on the way is a clear gain."""
    percents = {"hold": 3.0, "en-route-hold": 3.4, "en-route": 3.7}
    simulated = {name: value + SCATTER / 100 for name, value in percents.items()}
    result = made_up(simulated, {name: days[:5] for name, days in simulated.items()})
    assert result.recommendation["policy"] == "hold"
    (reason,) = alternatives.why_this_policy(result)
    assert "0.7% more" in reason and "every way of only holding" in reason


def test_a_close_rival_is_passed_over_for_its_own_unclear_gain(made_up):
    simulated = {"hold": 0.4 + SCATTER / 100, "en-route-hold": 0.7 + SCATTER / 100}
    result = made_up(simulated, {name: days[:5] for name, days in simulated.items()})
    assert result.recommendation["policy"] == "en-route-hold"
    (reason,) = alternatives.why_this_policy(result)
    assert "but it is not shown to beat no control" in reason and "% more" not in reason


@pytest.mark.parametrize(("gain", "expected"), [(1.2, "hold"), (2.5, "en-route-hold")])
def test_more_holding_takes_only_a_likely_gain(made_up, gain, expected):
    """The gain's sd from day to day is about 3, so 5 days give it a standard error of 1.3."""
    swings = np.array([-3.0, 3.0, 0.0, -3.0, 3.0] * 8)
    simulated = {"hold": np.full(40, 6.0), "en-route-hold": 6 + gain + swings}
    result = made_up(simulated, {name: days[:5] for name, days in simulated.items()})
    assert result.chosen.forecast.saving("en-route-hold", "hold").low < 0
    assert result.recommendation["policy"] == expected
    assert ("9 chances in 10" in " ".join(alternatives.why_this_policy(result))) is (gain > 2)
