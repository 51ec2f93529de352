"""Checks of the arguments that public functions share."""

from numbers import Integral

from skipstop.common.errors import InputError, quoted


def whole_option(name: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"{name}: {value} is not allowed. Give a whole number, {least} to {most:,}."
        )
    return int(value)


def check_seed(seed: object) -> None:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"seed: {seed} is not allowed. Give a whole number, 0 or more.")


def check_kind(value: object, kind: type) -> None:
    if not isinstance(value, kind):
        name = kind.__name__
        raise InputError(
            f"{quoted(value)} is not a {name}. Make one with {name}.read or .from_dict."
        )
