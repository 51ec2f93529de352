"""The `[en_route]` section of the settings: how the policies that act along the line decide."""

from typing import Annotated

from pydantic import Field

from skipstop.common.schema import Amount, Count, Section


class EnRouteOptions(Section):
    """How advice along the line is worked out. What it may do is under [rules]."""

    buses_ahead: Annotated[Count, Field(ge=1, le=6)] = 2
    """How many buses in front of the advised one are predicted."""
    buses_behind: Annotated[Count, Field(ge=1, le=8)] = 3
    """How many buses behind it are predicted."""
    samples: Annotated[Count, Field(le=64, multiple_of=16)] = 16
    """On how many samples of link times and departures each action is priced. 0 uses the means."""
    even_headway_gain: Annotated[Amount, Field(le=2)] = 1.3
    """How far even-headway holds a bus toward the middle of its gaps, once past the slack."""
    even_headway_slack_s: Annotated[Amount, Field(le=3600)] = 150.0
    """The difference between the two gaps that even-headway ignores."""
