"""The tuning of the method `search`. docs/benchmarks.md has the quality and speed that it gives."""

from dataclasses import dataclass, replace

from skipstop.paper.horizon.horizon import Horizon


@dataclass(frozen=True, kw_only=True)
class SearchParameters:
    """How the search divides its work. A change to any of these changes seeded plans."""

    # The budget of work, at effort 1.
    budget_sweeps: int
    """The budget is the work of pricing a flip of every candidate stop this many times."""
    least_work: int = 200_000
    """The least budget, in stop visits. Small horizons need more sweeps, and can afford them."""
    least_patience: int = 10
    """The search also ends after this many perturbations without a gain, plus one for each plan
    that the horizon has. With few plans, the perturbations soon repeat themselves."""
    polish_rounds: int = 3
    """The most times that every move is tried on the best plan, at the end."""

    # The relaxation.
    screening_steps: int = 8
    """Gradient steps taken from every start, to see whether it is worth finishing."""
    finishing_steps: int = 20
    """Further gradient steps for a start that looks good, before it is rounded."""
    starts_finished: int
    """How many of the best starting points are finished."""
    screening_margin: float = 0.1
    """A perturbed plan is dropped if, after screening, it costs more than the best plan by this
    share of the best plan's saving."""
    direct_descent_probability: float = 0.3
    """How often a perturbed plan skips the relaxation, which may only lead it back."""

    # Which plan is perturbed next.
    accept_worse_probability: float = 0.15
    """How often the search goes on from a worse plan, to cross a ridge too wide for one change."""
    return_to_best_probability: float = 0.1
    """How often it goes back to the best plan, after a perturbation that it did not accept."""

    # Perturbations. One number from 0 to 1 is drawn, and chooses the first kind that it is below
    # and that applies to the row. If there is none, a few stops are flipped at random.
    hand_over_below: float = 0.2
    """Hand the row's skips to the trip before or after it."""
    add_run_below: float = 0.7
    """Skip an unbroken run of stops."""
    remove_run_below: float = 0.85
    """Serve a stretch of the skipped stops again."""
    most_random_flips: int = 4
    skipping_row_probability: float = 0.5
    """How often the row is drawn from those that already skip, rather than from all."""
    replace_skips_probability: float = 0.5
    """How often an added run replaces the row's other skips."""
    run_start_exponent: float = 3
    """A run starts at a uniform share of the line raised to this power. That favours early stops,
    where the time gained serves the most riders."""
    run_length_exponent: float = 1.5
    """The same for the run's length, which favours short runs."""
    removal_start_exponent: float = 2
    """The same for where a removal starts among the skipped stops."""


def parameters_for(horizon: Horizon) -> SearchParameters:
    """Return the tuning for this kind of horizon."""
    if horizon.mode == "drop-off-only":
        # Trips in a row may share the line, which makes for many more local optima.
        params = SearchParameters(budget_sweeps=20, starts_finished=6)
    else:
        params = SearchParameters(budget_sweeps=5, starts_finished=3)
    if horizon.one_run:
        # A row has few patterns, and a sweep tries most of the good ones.
        params = replace(params, budget_sweeps=3)
    if horizon.model == "paper":
        # It has no gradient to guide the search.
        params = replace(params, least_work=6_000_000)
    return params
