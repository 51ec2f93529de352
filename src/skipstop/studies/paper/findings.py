"""One item of the paper, beside what we find."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

Status = Literal["reproduced", "differs", "cannot be checked"]
Row = dict[str, object]


@dataclass(frozen=True, kw_only=True)
class Finding:
    title: str
    paper: str
    ours: str
    status: Status
    because: str = ""
    chart: Markup | None = None
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    """By the name of their CSV files."""

    @property
    def verdict(self) -> str:
        return (
            self.status if self.status == "reproduced" else f"{self.status}, because {self.because}"
        )


def matched(is_the_same: bool) -> Status:
    return "reproduced" if is_the_same else "differs"
