"""The service behind `skipstop serve`, which advises a dispatcher from live feeds.

`realtime/` reads the agency's GTFS-Realtime feeds, `dispatch/` takes advice from its proposal to a
dispatcher's decision, `publishing/` builds the feeds that go out, and `web/` serves the API and the
pages. `service.py` runs the loop that joins them. Nothing here is public.

Names follow the same conventions throughout the package:

    `now`, `at`: seconds since 1970. A time that ends in `_s` counts from the service day's start.
    `trip_index`: a trip's index in its `ServiceDay`.
    `position`: a stop's place on the line's main pattern, counted from 0.
    `stop_index`: a stop's place on one trip's own pattern. On the main pattern it is the position.
    `place`: where a bus is, as a stop index with a fraction for the way to the next stop.
"""
