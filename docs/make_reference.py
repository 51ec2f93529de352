"""Writes docs/python-reference.md from the docstrings of the public names.

Run `make reference` after changing one of them. A test fails while the page is out of date.
"""

import dataclasses
import inspect
from pathlib import Path

from docstring_parser import DocstringStyle, parse_from_object

import skipstop

PAGE = Path(__file__).with_name("python-reference.md")
INTRODUCTION = """# Python reference

Every public function and class, with its arguments. [Python](python.md) has examples, and says what
each result holds. `make reference` writes this page from the docstrings, so edit those.
"""
SECTIONS = {
    "What the commands do": (
        "import_line import_route import_network diagnose plan simulate screen pilot"
    ),
    "Lines and advice": "Line Route Network policy decide State Advice InputError",
    "Horizons and methods": "Horizon Plan solve Result evaluate Evaluation compare",
}
# The constructors of the other classes are private, as are all other methods.
PUBLIC_CONSTRUCTORS = ("State", "Advice", "Plan")
PUBLIC_METHODS = ("read", "write", "from_dict", "to_dict", "all_stop_plan", "skipped", "of")


def reference() -> str:
    """Return the text of the page."""
    parts = [INTRODUCTION]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}\n")
        for name in names.split():
            public = getattr(skipstop, name)
            is_called = inspect.isfunction(public) or name in PUBLIC_CONSTRUCTORS
            parts.append(_entry("###", name, public, is_called))
            parts += [
                _entry("####", f"{name}.{method}", getattr(public, method), True)
                for method in PUBLIC_METHODS
                if hasattr(public, method)
            ]
    return "\n".join(parts)


def _entry(heading: str, name: str, public: object, is_called: bool) -> str:
    """Return the part of the page for one function, class or method."""
    docstring = parse_from_object(public, DocstringStyle.GOOGLE)
    parts = [f"{heading} `{name}`"]
    if is_called:
        parts.append(f"`{name}{_plain_signature(public)}`")
    parts += [docstring.short_description, docstring.long_description]
    # A class's own docstring says which of its attributes are public, if it is not made by users.
    described = [
        item for item in docstring.params if is_called or f"{item.arg_name}:" in public.__doc__
    ]
    parts.append("\n".join(_bullet(item.arg_name, item.description) for item in described))
    if docstring.returns:
        parts.append(f"**Returns:** {docstring.returns.description}")
    parts += [f"**Raises** `{error.type_name}` {error.description}" for error in docstring.raises]
    return "\n\n".join(part for part in parts if part) + "\n"


def _bullet(name: str, description: str) -> str:
    lines = (description[0].upper() + description[1:]).splitlines()
    return f"- `{name}`: " + "\n  ".join(line.strip() for line in lines if line)


def _plain_signature(public: object) -> str:
    """Return the arguments and their defaults, without the types, which the text gives in words."""
    parameters = []
    for parameter in inspect.signature(public).parameters.values():
        default = parameter.default
        if repr(default) == "<factory>" or dataclasses.is_dataclass(default):
            default = ...
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
