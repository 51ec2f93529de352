"""What planning over 8 sampled scenarios adds to `skip`, on a seed that nothing was tuned on."""

from benchmarks import inputs
from benchmarks.measure import header, row, shown
from benchmarks.pays import CHICAGO, XIAMEN
from skipstop import simulate
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.control.terminal.skip import SkipPolicy

POLICIES = {
    "skip": TerminalPolicy(SkipPolicy(Lookahead(scenarios=0))),
    "sampled": TerminalPolicy(SkipPolicy(Lookahead(scenarios=8))),
}


def run():
    header("Line, 100 mornings", "Rules", "Saving at the means", "Points that scenarios add")
    for name, line, window in (
        ("Chicago", inputs.chicago(), CHICAGO),
        ("Xiamen", inputs.xiamen(), XIAMEN),
    ):
        for rules, ruled in (("default", line), ("no limits", inputs.without_limits(line))):
            days = simulate(ruled, *window, runs=100, policies=POLICIES, seed=2020, checks=False)
            row(name, rules, shown(days.saving("skip")), shown(days.saving("sampled", "skip")))
