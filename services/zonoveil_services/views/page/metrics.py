"""A deployment's health for Prometheus. There is no position and no verdict in it."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from zonoveil_services.results.health import Health


def metrics(health: Health) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Snapshot(health))
    return generate_latest(registry)


class _Snapshot(Collector):
    def __init__(self, health: Health) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        health = self._health
        yield GaugeMetricFamily("zonoveil_healthy", "Whether all is well.", not health.problems)

        up = GaugeMetricFamily(
            "zonoveil_entity_up", "Whether it is known to be alive.", labels=["entity"]
        )
        silent = GaugeMetricFamily(
            "zonoveil_sensor_silent", "Whether it is known to have no reading.", labels=["entity"]
        )
        for entity, state in health.entities.items():
            up.add_metric([entity], state in ("up", "silent"))
            if entity.startswith("sensor"):
                silent.add_metric([entity], state == "silent")
        yield from (up, silent)

        if health.age_s is not None:
            yield GaugeMetricFamily("zonoveil_estimate_age_seconds", "Of the newest.", health.age_s)
        if health.unheard_tags is not None:
            yield GaugeMetricFamily(
                "zonoveil_unheard_tags",
                "Listed tags that no sensor hears.",
                len(health.unheard_tags),
            )
        if health.unlisted_tags is not None:
            yield GaugeMetricFamily(
                "zonoveil_unlisted_tags", "Heard in the last minute.", health.unlisted_tags
            )
        if health.missing is not None:
            yield GaugeMetricFamily(
                "zonoveil_missing_tags", "Fallen silent outside the exits.", health.missing
            )
        if health.free_bytes is not None:
            yield GaugeMetricFamily(
                "zonoveil_disk_free_bytes", "On the query node's disk.", health.free_bytes
            )
        if health.entities["query"] == "up":
            counts = {"": health.rows, "lost_": health.lost, "inconsistent_": health.inconsistent}
            for kind, count in counts.items():
                yield CounterMetricFamily(f"zonoveil_{kind}steps", "One for each tag.", count)
