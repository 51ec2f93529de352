"""The `[horizon]` section of the settings, which says how many trips a decision takes in."""

from typing import Annotated

from pydantic import Field

from skipstop.common.schema import Count, Section, Switch


class Lookahead(Section):
    """How far a decision looks."""

    trips: Annotated[Count, Field(ge=1, le=24)] = 4
    """How many trips are decided together. Only the first one's skips are carried out."""
    followers: Annotated[Count, Field(le=24)] = 2
    """How many all-stop trips after them are counted."""
    scenarios: Annotated[Count, Field(le=256)] = 0
    """Refine the first trip's skips over this many samples of departures and link times."""
    block: Switch = False
    """Carry out the skips of all the decided trips, and only then decide again."""
