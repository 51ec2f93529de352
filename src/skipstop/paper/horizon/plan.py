"""The plan: which stops each decided trip serves, and the ways in which users may write that."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from skipstop.common.errors import InputError, quoted


class Plan:
    """A table of 1 for served and 0 for skipped, by decided trip and stop.

    It cannot be changed. `numpy.asarray(plan)` gives it as a matrix.

    Args:
        rows: text such as "11111,10001", a list such as ["11111", "10001"], a matrix of 0 and 1, or
            another plan.
    """

    def __init__(self, rows: "PlanLike") -> None:
        self._served: NDArray[np.int64] = (
            np.asarray(rows) if isinstance(rows, Plan) else _matrix(rows)
        )
        self._served.setflags(write=False)

    @property
    def rows(self) -> list[str]:
        """Each trip's row as text, such as "10001"."""
        return ["".join(map(str, row)) for row in self._served.tolist()]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of decided trips, and the number of stops."""
        return self._served.shape

    def skipped(self, trip: int) -> tuple[int, ...]:
        """Return the positions of the stops that a trip skips, counted from 0.

        Args:
            trip: the trip's row in the plan, counted from 0.
        """
        return tuple(np.flatnonzero(self._served[trip] == 0).tolist())

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._served, dtype=dtype, copy=copy is not False)

    def __len__(self) -> int:
        return len(self._served)

    def __iter__(self) -> Iterator[NDArray[np.int64]]:
        return iter(self._served)

    def __getitem__(self, index: Any) -> Any:
        return self._served[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and np.array_equal(self._served, other._served)

    def __hash__(self) -> int:
        return hash(str(self))

    def __str__(self) -> str:
        return " ".join(self.rows)

    def __repr__(self) -> str:
        return f"Plan({self.rows})"


PlanLike = Plan | str | Sequence[str] | ArrayLike


def _matrix(rows: Any) -> NDArray[np.int64]:
    """Read any of the forms that `Plan` takes, and refuse anything else."""
    if isinstance(rows, str):
        rows = rows.replace(",", " ").split()
    if isinstance(rows, list | tuple) and rows and all(isinstance(row, str) for row in rows):
        for number, row in enumerate(rows, 1):
            if set(row) - {"0", "1"}:
                raise InputError(
                    f"plan, row {number}: {quoted(row)} holds more than 0 and 1. "
                    "Write 1 for a served stop and 0 for a skipped one, as in 11111,10001."
                )
        rows = [np.frombuffer(row.encode(), np.uint8) - ord("0") for row in rows]
    try:
        matrix = np.array(rows)
    except ValueError:
        raise InputError("plan: the rows differ in length. Give each one digit a stop.") from None
    if matrix.ndim != 2 or not ((matrix == 0) | (matrix == 1)).all():
        raise InputError(
            "plan: this is not rows of 0 and 1. Give one row a trip, as in 11111,10001."
        )
    return matrix.astype(np.int64)
