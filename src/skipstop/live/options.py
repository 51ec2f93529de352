"""The `[live]` section of the settings: where the feeds are, and when to give advice."""

from typing import Annotated

from pydantic import Field

from skipstop.common.schema import Amount, Section, Switch
from skipstop.live.alert_text import AlertTexts


# The options of the live service: which GTFS-Realtime feeds to poll and how, and when advice is
# shown or replaced. `skipstop settings` prints the docstrings below as the user's help.
class LiveOptions(Section):
    """The service that `skipstop serve` runs."""

    trip_updates: str = ""
    """The URL of the agency's TripUpdates feed, unless --trip-updates gives it."""
    vehicle_positions: str = ""
    """The same for VehiclePositions. Either feed alone is enough."""
    alerts: str = ""
    """The URL of the agency's Alerts feed, if its alerts are to go out in one feed with ours."""
    alert_text: AlertTexts = Field(default_factory=dict)
    """Our alerts' wording in other languages. docs/published-feeds.md has a sample."""
    drop_off_only_as_skipped: Switch = False
    """Whether to publish drop-off-only stops as SKIPPED, for planners that ignore pickup_type."""
    headers: dict[str, str] = Field(default_factory=dict)
    """Sent to the feeds, as in {"x-api-key" = "$FEED_KEY"}. $NAME is an environment variable."""
    poll_s: Annotated[Amount, Field(ge=0.05, le=600)] = 15.0
    """Seconds between requests to a feed."""
    timeout_s: Annotated[Amount, Field(ge=0.05, le=600)] = 10.0
    """Seconds that a feed may take to answer in full."""
    max_feed_mb: Annotated[Amount, Field(gt=0, le=1000)] = 50.0
    """A larger answer is refused."""
    stale_s: Annotated[Amount, Field(ge=1)] = 90.0
    """On data older than this, there is no advice."""
    advise_ahead_min: Annotated[Amount, Field(ge=1, le=120)] = 10.0
    """How long before a departure its advice appears."""
    notice_s: Annotated[Amount, Field(le=600)] = 90.0
    """Advice along the line appears at least this long before its bus should reach the stop."""
    holds_to_drivers: Switch = False
    """Whether holds go straight to a driver whose page is open. Skips need a dispatcher."""
    # This is hysteresis, so that advice does not flicker: new advice must save this many dollars
    # more than the advice on show. Advice is "sound" while it breaks no rule and its skips, if any,
    # still save something. Advice that is no longer sound is replaced at once. See `DampedPolicy`.
    clear_gain: Amount = 5.0
    """Dollars that new advice must add to replace advice that is still sound."""
    least_layover_s: Amount = 60.0
    """Seconds that a late bus needs between its inbound trip and its next. Unless this is set, a
    route file's own turnaround is used."""

    def with_flags(self, **flags: object) -> "LiveOptions":
        """Return these settings, with each flag that was given in place of its key."""
        return self.model_copy(update={key: value for key, value in flags.items() if value})
