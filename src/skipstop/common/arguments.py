"""Checks of the arguments that public functions share."""

from numbers import Integral

from skipstop.common.errors import InputError, quoted


def checked_whole_number(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int, or refuse it unless it is whole and from `least` to `most`.

    `name` is what the error message calls the argument.
    """
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"{name}: {value} is not allowed. Give a whole number, {least} to {most:,}."
        )
    return int(value)


def check_seed(seed: object) -> None:
    """Refuse a random seed that is not a whole number, 0 or more, that fits in 63 bits."""
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"seed: {seed} is not allowed. Give a whole number, 0 or more.")


def check_type(value: object, kind: type) -> None:
    """Refuse a value of the wrong class, such as a file's name in place of a `Line`."""
    if not isinstance(value, kind):
        name = kind.__name__
        raise InputError(
            f"{quoted(value)} is not a {name}. Make one with {name}.read or .from_dict."
        )
