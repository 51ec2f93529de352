"""Reports the feeds' age, the advice that waits, and other figures to Prometheus."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from skipstop.live.service import Service
from skipstop.live.web import views


def metrics_of(service: Service) -> Callable[[], bytes]:
    """Start measuring a service, and return a function that gives the text of `/metrics`."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_CurrentState(service))
    service.on_advice = Histogram(
        "skipstop_advice_seconds",
        "From a change in the feed to a line's advice.",
        buckets=(0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 5, 10),
        registry=registry,
    ).observe
    return lambda: generate_latest(registry)


@dataclass(eq=False)
class _CurrentState(Collector):
    """Reads its figures from the service each time Prometheus asks."""

    service: Service

    def collect(self) -> Iterator[Metric]:
        service, overview = self.service, views.overview(self.service)
        age = GaugeMetricFamily(
            "skipstop_feed_age_seconds", "Age of the feed's last good answer.", labels=["feed"]
        )
        faults = CounterMetricFamily("skipstop_feed_faults", "Bad answers.", labels=["feed"])
        for feed in overview["feeds"]:
            age.add_metric([feed["name"]], float("inf") if feed["age_s"] is None else feed["age_s"])
            faults.add_metric([feed["name"]], service.feeds[feed["name"]].fault_count)
        yield from (age, faults)
        yield GaugeMetricFamily(
            "skipstop_database_ok", "1 if the database can be written.", not service.store.fault
        )
        for key, meaning in (
            ("to_decide", "Proposals that wait for a dispatcher."),
            ("paused", "1 if the line is paused."),
            ("alerts", "Skips whose riders have lost their next bus."),
        ):
            by_line = GaugeMetricFamily(f"skipstop_{key}", meaning, labels=["line"])
            for line in overview["lines"]:
                by_line.add_metric([line["id"]], cast(dict[str, float], line)[key])
            yield by_line
