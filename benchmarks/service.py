"""The real server under load: 100 made-up lines of 60 stops, and 50 readers of its feed."""

import datetime as dt
import http.client
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import inputs
from benchmarks.made_up import Route, write_network
from benchmarks.measure import figure
from tests.lines import imported
from tests.live.agency import Agency, make_it_morning
from tests.live.processes import FeedServer, ServiceProcess

LINES, READERS, CHANGES, WARM_UP, PERIOD_S, POLL_S = 100, 50, 10, 2, 15, 0.25
SETTINGS = f'[live]\nheaders = {{"x-api-key" = "$FEED_KEY"}}\npoll_s = {POLL_S}\n'


def run():
    folder, chance = inputs.scratch(), np.random.default_rng(0)
    routes = [
        Route(id=str(n), stops=60, link_s=55, seed=n, start_s=5 * 3600 + 60 * (n % 6))
        for n in range(LINES)
    ]
    write_network(folder, routes)
    date = make_it_morning(folder / "gtfs", dt.datetime.now(dt.UTC))
    for route in routes:
        imported(folder, route.id, date=date).write(folder / f"{route.id}.json")
    (folder / "live.toml").write_text(SETTINGS)
    agency = Agency(folder / "gtfs", date)
    late_s, start, answers = chance.normal(60, 180, len(agency.calls)), time.time() + 30, []
    for change in range(WARM_UP + CHANGES):
        late_s += chance.normal(0, 10, len(late_s))
        agency.late_s = dict(zip(agency.calls, late_s.astype(int).tolist(), strict=True))
        answers.append(agency.updates(start + PERIOD_S * change).SerializeToString())
    figure("The agency's feed, with a time for every stop ahead", len(answers[0]) / 1e6, "MB")

    def answer():
        return answers[int(np.clip((time.time() - start) // PERIOD_S, 0, len(answers) - 1))]

    with FeedServer(answer) as feed:
        served = ServiceProcess(
            *folder.glob("*.json"),
            *("--trip-updates", feed.url, "--db", folder / "live.db"),
            *("--policy", "skip", "--settings", folder / "live.toml"),
        )
        try:
            _measure(served, start + PERIOD_S * WARM_UP - 1)
        finally:
            served.stop()
            feed.shutdown()


def _measure(served, begin):
    time.sleep(max(begin - 8 - time.time(), 0))
    figure("Trips with accepted skips in it", _accept_some(served))
    time.sleep(max(begin - time.time(), 0))
    before, end = advice_counts(served), begin + PERIOD_S * CHANGES
    with ThreadPoolExecutor(READERS) as pool:
        readers = [
            pool.submit(_read, served.web.base_url.port, begin + n / READERS, end)
            for n in range(READERS)
        ]
        reads_s = [seconds for reader in readers for seconds in reader.result()]
    counts = advice_counts(served) - before
    label = f"95% of {counts[np.inf]:.0f} decisions follow the change, polling included, within"
    figure(label, bound_of_95_percent(counts) + POLL_S, "s", at_most=2)
    label = f"95% of {len(reads_s)} reads of the feed take under"
    figure(label, 1000 * np.percentile(reads_s, 95), "ms", at_most=50)


def _accept_some(served):
    """So that the feed is a merged one."""
    accepted = 0
    for line in served.web.get("/api/lines").json()["lines"]:
        if line["to_decide"] and accepted < 20:
            departures = served.web.get(f"/api/lines/{line['id']}").json()["departures"]
            for departure in [departure for departure in departures if departure["advice"]][:1]:
                accepted += served.accept(departure).is_success
    return accepted


def _read(port, begin, end):
    """Once a second, which is 30 times as often as a trip planner does."""
    connection, took_s = http.client.HTTPConnection("127.0.0.1", port), []
    for moment in np.arange(begin, end):
        time.sleep(max(moment - time.time(), 0))
        began = time.perf_counter()
        connection.request("GET", "/gtfs-rt/trip-updates.pb")
        response = connection.getresponse()
        assert response.status == 200 and response.read()
        took_s.append(time.perf_counter() - began)
    connection.close()
    return took_s


def bound_of_95_percent(counts):
    """Return the least of the histogram's bounds that holds 95% of the advice."""
    return min(bound for bound, count in counts.items() if count >= 0.95 * counts[np.inf])


def advice_counts(served):
    """Return how much advice has come within each bound of the service's histogram, in seconds."""
    families = text_string_to_metric_families(served.web.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return Counter(
        {float(s.labels["le"]): s.value for s in samples if s.name.endswith("seconds_bucket")}
    )
