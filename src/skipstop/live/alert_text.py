"""The wording of riders' alerts in one language, as `[live.alert_text.LANGUAGE]` gives it.

Each template is checked when the settings are read, so that none can fail once a bus is skipping.
"""

import re
import string
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator

from skipstop.common.errors import printable, quoted, suggestion
from skipstop.common.formatting import joined
from skipstop.common.schema import Section

_MOST_CHARACTERS = 500
_ABOUT_A_TRIP = ("{route}", "{time}", "{origin}", "{destination}", "{stops}")
_ENDS_OF_A_RUN = ("{first}", "{last}")
_LANGUAGE_TAG = re.compile(r"[a-z]{2,3}(-[a-z0-9]{1,8})*", re.IGNORECASE | re.ASCII)


def _template(allowed: Sequence[str], needed: Sequence[str] = ()) -> AfterValidator:
    """Return the check of a template, which may use the `allowed` blanks and has the `needed`."""

    def check(text: str) -> str:
        if not 0 < len(text.strip()) <= _MOST_CHARACTERS:
            raise ValueError(f"give a text of 1 to {_MOST_CHARACTERS} characters.")
        try:
            blanks = [
                "{" + name + (f"!{conversion}" if conversion else "") + (spec and f":{spec}") + "}"
                for _, name, spec, conversion in string.Formatter().parse(text)
                if name is not None and spec is not None
            ]
        except ValueError:
            raise ValueError("a { or } has no partner. Write {{ or }} for the sign.") from None
        for blank in blanks:
            if blank not in allowed:
                raise ValueError(f"{quoted(blank)} is not known. {suggestion(blank, allowed)}")
        for blank in needed:
            if blank not in blanks:
                raise ValueError(f"it lacks {blank}, so riders cannot tell which stops. Add it.")
        return text.strip()

    return AfterValidator(check)


_Header = Annotated[str, _template(_ABOUT_A_TRIP)]
_Description = Annotated[str, _template(_ABOUT_A_TRIP, needed=["{stops}"])]


class AlertText(Section):
    """The templates of one language."""

    drop_off_only_header: _Header
    drop_off_only_description: _Description
    skip_header: _Header
    """This and the next are for a bus that does not even let riders off."""
    skip_description: _Description
    run_of_stops: Annotated[str, _template(_ENDS_OF_A_RUN, _ENDS_OF_A_RUN)] = "{first} – {last}"
    """Names several stops in a row."""
    before_last_run: str = ", "
    """Stands between the last two runs. Commas stand between the others."""

    def stops(self, runs: Sequence[Sequence[str]]) -> str:
        """Return the words for {stops}, from the names of the stops in each unbroken run."""
        parts = [
            self.run_of_stops.format(first=run[0], last=run[-1]) if len(run) > 1 else run[0]
            for run in runs
        ]
        return printable(joined(parts, self.before_last_run))


ENGLISH = AlertText(
    drop_off_only_header="The {time} on route {route} will not pick up at some stops",
    drop_off_only_description="The {time} from {origin} will not pick up at {stops}. Riders aboard "
    "can still get off. To board, please take the next bus.",
    skip_header="The {time} on route {route} will not stop at some stops",
    skip_description="The {time} from {origin} will not stop at {stops}. Please take the next bus.",
    run_of_stops="{first} through {last}",
    before_last_run=", and ",
)


def _check_languages(texts: dict[str, AlertText]) -> dict[str, AlertText]:
    seen: set[str] = set()
    for tag in texts:
        if not _LANGUAGE_TAG.fullmatch(tag):
            raise ValueError(f'{quoted(tag)} is not a language tag. Give one like "es" or "fr-CA".')
        if tag.lower() in seen:
            raise ValueError(f"{quoted(tag)} is given twice. Remove one.")
        seen.add(tag.lower())
    return texts


AlertTexts = Annotated[dict[str, AlertText], AfterValidator(_check_languages)]
"""The wording in each language, by its BCP 47 tag."""


def with_english(texts: dict[str, AlertText]) -> dict[str, AlertText]:
    """Return the languages in the settings' order, and then our English unless they have one."""
    has_english = any(tag.lower().partition("-")[0] == "en" for tag in texts)
    return texts if has_english else texts | {"en": ENGLISH}
