"""The service behind `skipstop serve`, which advises a dispatcher from live feeds.

`realtime/` reads the agency's GTFS-Realtime feeds, `dispatch/` takes advice from its proposal to a
dispatcher's decision, `publishing/` builds the feeds that go out, and `web/` serves the API and the
pages. `service.py` runs the loop that joins them. Nothing here is public.

Names follow the same conventions throughout the package:

    `now`, `at`: seconds since 1970. A time that ends in `_s` counts from the service day's start.
    `trip_index`: a trip's index in its `ServiceDay`.
    `position`: an index into the line's `stop_ids`. Positions need not rise along a trip.
    `stop_index`: which of one trip's own calls a stop is, from 0. Its position is in the `path`.
    `place`: where a bus is, as a stop index with a fraction for the way to the next stop.
"""
