"""Private. The settings file. Each package owns its section; this puts them together."""

import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, read_text
from skipstop.common.schema import Section, overlaid, parse
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.feeds.review import notes_for_any_bus
from skipstop.feeds.tables.columns import Columns
from skipstop.live.options import LiveOptions
from skipstop.model.parameters import Bus, Rules, Values
from skipstop.model.schedule.line import Line
from skipstop.simulator.conditions import Noise, WhatIf

if TYPE_CHECKING:
    from skipstop.feeds.importing import Choices

MAX_BYTES = 1_000_000

SettingsLike = PathLike | Mapping[str, Any] | None


class Settings(Section):
    bus: Bus = Bus()
    value_per_hour: Values = Values()
    rules: Rules = Rules()
    horizon: Lookahead = Lookahead()
    noise: Noise = Noise()
    what_if: WhatIf = WhatIf()
    live: LiveOptions = LiveOptions()
    columns: Columns = Columns()

    def applied_to(self, line: Line) -> Line:
        """The line, but for the keys that these settings give."""
        parts = ("bus", "value_per_hour", "rules")
        changes = {
            p: overlaid(getattr(line, p), getattr(self, p))
            for p in parts
            if p in self.model_fields_set
        }
        if "bus" in changes:
            return line._changed(**changes, notes=notes_for_any_bus(line))
        return line._changed(**changes) if changes else line

    @property
    def choices(self) -> "Choices":
        from skipstop.feeds.importing import Choices

        return Choices(self.bus, self.value_per_hour, self.rules, self.columns)


def read_settings(source: SettingsLike) -> Settings:
    """From a TOML file, or from a dict of the same shape."""
    if source is None or isinstance(source, Mapping):
        return parse(Settings, source or {}, "settings")
    text = read_text(source, MAX_BYTES)
    try:
        return parse(Settings, tomllib.loads(re.sub(r"\r\n?", "\n", text)), source)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        raise InputError(
            f"{source}, {place.rstrip(')')}: this is not valid TOML ({cause}). Write key = value, "
            "with text in straight quotes and a point in decimals; `skipstop settings` prints a "
            "sample."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{source}: it nests too deeply or holds an enormous number. Check that it is the "
            "right file."
        ) from None


def sample() -> str:
    """A settings file that shows every default. Its keys are commented out, since a key that is
    given overrides what a line has stored or fitted."""
    lines = [
        "# Settings for skipstop. Pass this file with --settings.",
        "# Each key shows its default. Remove the # in front of one to change it.",
    ]
    for name, section in Settings():
        lines += ["", *_comment(type(section).__doc__), f"[{name}]"]
        for key, value in section:
            lines += [
                *_comment(type(section).model_fields[key].description),
                f"# {key} = {json.dumps(value)}",
            ]
    return "\n".join(lines) + "\n"


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(
        " ".join((text or "").split()), 98, initial_indent="## ", subsequent_indent="## "
    )
