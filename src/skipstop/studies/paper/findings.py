"""Defines `Finding`, which sets one of the paper's results beside ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

Status = Literal["reproduced", "differs", "cannot be checked"]
Row = dict[str, object]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One figure, table or claim of the paper, with what we get and whether the two agree."""

    title: str
    paper: str
    ours: str
    status: Status
    because: str = ""
    """Completes "differs, because …". It is not shown if the result is reproduced."""
    chart: Markup | None = None
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    """The rows of each supporting table, by the name of its CSV file."""

    @property
    def verdict(self) -> str:
        return (
            self.status if self.status == "reproduced" else f"{self.status}, because {self.because}"
        )


def matched(is_the_same: bool) -> Status:
    return "reproduced" if is_the_same else "differs"
