import json
import math
import runpy
import signal
import subprocess
import sys

import psutil
import pytest
from hypothesis import given, settings

from skipstop import Horizon, InputError, solve
from skipstop.studies.paper.inputs import toy
from tests import outside, plain_model
from tests.horizons import random_horizon, seeds
from tests.live.processes import PATIENCE_S, until


def answer(result):
    return result.cost if result.feasible else math.inf


def plain_hill_climb(data, sweeps):
    """Section 4.2, on the plain model, from a feasible all-stop plan."""
    rows = [[1] * len(data["stops"]) for _ in range(data["decided_trips"])]
    cost = plain_model.evaluate(data, rows).cost
    for _ in range(sweeps):
        for row in rows:
            for s in range(1, len(row) - 1):
                row[s] = 1 - row[s]
                trial = plain_model.evaluate(data, rows)
                if trial.feasible and trial.cost < cost - 1e-11 * abs(cost):
                    cost = trial.cost
                else:
                    row[s] = 1 - row[s]
    return cost


@settings(max_examples=40)
@given(seeds)
def test_hill_climbing_is_the_papers_sweep(seed):
    data = random_horizon(seed, "skip", stops=(3, 8), rules=False)
    result = solve(Horizon.from_dict(data), "hill-climbing", sweeps=2)
    assert result.cost == pytest.approx(plain_hill_climb(data, 2))
    theorem_4_1 = 2 * data["decided_trips"] * (len(data["stops"]) - 2) * 2
    assert result.evaluations == 1 + theorem_4_1


@pytest.mark.parametrize("method", ["hill-climbing", "genetic"])
@settings(max_examples=40)
@given(seeds)
def test_plans_keep_the_rules_and_traces_fall(method, seed):
    data = random_horizon(seed)
    horizon = Horizon.from_dict(data)
    result = solve(horizon, method, seed=seed)
    assert result.plan == solve(horizon, method, seed=seed).plan
    assert plain_model.evaluate(data, result.plan.rows).feasible == result.feasible
    assert result.feasible or not plain_model.evaluate(data, horizon.all_stop_plan().rows).feasible
    counts, costs = zip(*result.trace, strict=True) if result.feasible else ((), ())
    assert (list(counts), list(costs)) == (sorted(counts), sorted(costs, reverse=True))
    assert costs[-1:] == pytest.approx([result.cost] * result.feasible)


def test_generations_improve_on_a_random_population():
    horizon = Horizon.from_dict(random_horizon(4, "skip", (20, 20), (3, 3), rules=False))
    first, later = (solve(horizon, "genetic", generations=g, mutation_rate=0.05) for g in (1, 30))
    assert later.cost < first.cost
    assert solve(toy(4), "genetic").cost == pytest.approx(solve(toy(4), "exact").cost)


def test_scip_agrees_with_exact():
    for seed in range(40):
        horizon = Horizon.from_dict(random_horizon(seed, "paper", stops=(2, 5), trips=(1, 3)))
        theirs, ours = solve(horizon, "scip"), solve(horizon, "exact")
        assert answer(theirs) == pytest.approx(answer(ours), rel=1e-5), seed
        assert theirs.proven_optimal == ours.proven_optimal


@outside.needed
@pytest.mark.parametrize("name", ["toy-5", "toy-5-as-printed", "toy-7", "toy-9", "uneven"])
def test_scip_matches_the_known_paper_cases(name):
    result = solve(Horizon.read(outside.CASES / f"paper-{name}.json"), "scip")
    assert result.proven_optimal
    assert result.cost == pytest.approx(outside.EXPECTED[f"paper-{name}.json"]["proven"]["cost"])


def test_a_method_says_what_it_cannot_do(monkeypatch):
    with pytest.raises(InputError, match="paper model only"):
        solve(Horizon.from_dict(random_horizon(0, "skip")), "scip")
    with pytest.raises(InputError, match="no such option"):
        solve(toy(4), "search", sweeps=3)
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    monkeypatch.delitem(sys.modules, "skipstop.paper.solvers.baselines.scip_program", raising=False)
    with pytest.raises(InputError, match=r"pip install.*\[scip\]"):
        solve(toy(4), "scip")


def test_the_example_of_an_own_method_runs(capsys):
    runpy.run_path(str(outside.ROOT / "examples" / "own_method.py"), run_name="__main__")
    table = capsys.readouterr().out
    assert "best_single_run" in table
    assert "exact" in table


@pytest.mark.parametrize("method", ["exact", "scip"])
def test_ctrl_c_stops_a_solve_that_would_take_years(tmp_path, method):
    data = random_horizon(3, "paper", (40, 40), (4, 4), rules=False) | {"capacity": 1000}
    (tmp_path / "h.json").write_text(json.dumps(data | {"dispatch_s": [0, 900, 1800, 2700]}))
    words = "solve", tmp_path / "h.json", "--method", method
    with psutil.Popen(
        [sys.executable, "-m", "skipstop", *words, *["--threads", "2"] * (method == "exact")],
        stderr=subprocess.PIPE,
        text=True,
        # A job in the background starts with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            # Both methods do their long work outside the main thread.
            until(lambda: any(t.user_time > 0.3 for t in process.threads() if t.id != process.pid))
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 1
            assert process.stderr.read().endswith("Stopped.\n")
        finally:
            if process.is_running():
                process.kill()
