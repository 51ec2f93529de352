"""Reads the settings file that `--settings` names, and writes a sample of one.

Each package defines its own section of the file, such as `[bus]` or `[live]`. This module puts the
sections together.
"""

import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, read_text
from skipstop.common.schema import Section, parse, with_overrides
from skipstop.control.options import EnRouteOptions
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.feeds.tables.columns import Columns
from skipstop.live.lot import PilotOptions
from skipstop.live.options import LiveOptions
from skipstop.network.line import Line
from skipstop.network.network import Network, NetworkLike, network_of
from skipstop.network.parameters import Bus, Rules, Values
from skipstop.network.protection import with_protection_shared
from skipstop.simulator.conditions import Noise, WhatIf

if TYPE_CHECKING:
    from skipstop.feeds.line_settings import ImportSettings

# A real settings file is a few kilobytes, so a larger one than this is some other file.
MAX_BYTES = 1_000_000

SettingsLike = PathLike | Mapping[str, Any] | None
"""The path of a TOML file, a dict of the same shape, or None for the defaults."""


class Settings(Section):
    """A whole settings file, with one attribute for each section."""

    bus: Bus = Bus()
    value_per_hour: Values = Values()
    rules: Rules = Rules()
    horizon: Lookahead = Lookahead()
    en_route: EnRouteOptions = EnRouteOptions()
    noise: Noise = Noise()
    what_if: WhatIf = WhatIf()
    live: LiveOptions = LiveOptions()
    pilot: PilotOptions = PilotOptions()
    columns: Columns = Columns()

    def applied_to(self, given: NetworkLike) -> Network:
        """Return it with the bus, value and rule keys that these settings give explicitly."""
        network = network_of(given)
        lines = [self._applied_to_line(line) for line in network.lines]
        if all(new is old for new, old in zip(lines, network.lines, strict=True)):
            return network
        neighbours = [self._applied_to_line(line) for line in network.neighbours]
        return network.changed(lines=with_protection_shared(lines), neighbours=neighbours)

    def _applied_to_line(self, line: Line) -> Line:
        if not isinstance(overtaking := self.what_if.overtaking, str):
            # Any control room knows whether its buses can pass each other.
            line = line.changed(bus=line.bus.model_copy(update={"keeps_order": not overtaking}))
        stored_in_line = ("bus", "value_per_hour", "rules")
        changes = {
            name: with_overrides(getattr(line, name), getattr(self, name))
            for name in stored_in_line
            if name in self.model_fields_set
        }
        if "bus" in changes:
            return line.changed(**changes, notes=[note for note in line.notes if not note.topic])
        return line.changed(**changes) if changes else line

    @property
    def for_import(self) -> "ImportSettings":
        """The sections that importing a line needs."""
        from skipstop.feeds.line_settings import ImportSettings

        return ImportSettings(self.bus, self.value_per_hour, self.rules, self.columns)


def read_settings(source: SettingsLike) -> Settings:
    """Return checked settings from a TOML file or a dict, or the defaults for None."""
    if source is None or isinstance(source, Mapping):
        return parse(Settings, source or {}, "settings")
    text = read_text(source, MAX_BYTES)
    try:
        return parse(Settings, tomllib.loads(_with_plain_spaces(text)), source)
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


def _with_plain_spaces(text: str) -> str:
    """Return TOML with plain line ends, and with plain spaces for those that web pages use.

    Text in quotes is left as it is, since a stop's name may hold such a space.
    """
    parts = re.split(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""", re.sub(r"\r\n?", "\n", text))
    parts[::2] = [re.sub(r"[^\S\n]|[\u200b\u2060\ufeff]", " ", part) for part in parts[::2]]
    return "".join(parts)


def sample_file() -> str:
    """Return the text of a settings file that shows and explains every default.

    Its keys are commented out, since a key that is given overrides what a line has stored or
    fitted.
    """
    lines = [
        "# Settings for skipstop. Pass this file with --settings.",
        "# Each key shows its default. Remove the # in front of one to change it.",
    ]
    for name, section in Settings():
        lines += ["", *_comment_lines(type(section).__doc__), f"[{name}]"]
        for key, value in section.model_dump().items():
            field = type(section).model_fields[key]
            lines += _comment_lines(field.description)
            if value is None and field.examples:  # TOML cannot say that a key is not set
                lines.append(f"## It has no default. For example: {key} = {field.examples[0]}")
            else:
                lines.append(f"# {key} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def _comment_lines(text: str | None) -> list[str]:
    """Return a docstring as the wrapped lines of a TOML comment."""
    return textwrap.wrap(
        " ".join((text or "").split()), 98, initial_indent="## ", subsequent_indent="## "
    )
