"""A station's state for Prometheus."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..core.states import Ending, Stage

STATES = (Stage.IDLE, Stage.STARTING, Stage.RUNNING, Stage.PAUSED, Ending.TRIPPED, Stage.HELD)
_GAUGES = (
    ("voltage_volts", "voltage_v", "The cell's voltage."),
    ("current_amperes", "current_a", "The cell's current; charging is positive."),
    ("temperature_celsius", "temperature_c", "The warmest sensor."),
    ("cycle", "cycle", "The cycle's number."),
    ("test_time_seconds", "test_time_s", "The run's test time."),
    ("remaining_seconds", "remaining_s", "The forecast time left."),
    (
        "tick_lateness_seconds",
        "tick_lateness_s",
        "The worst of the last one or two thousand ticks.",
    ),
    ("disk_free_bytes", "disk_free_bytes", "Free space for the runs."),
    ("simulated", "simulated", "1 on the twin."),
)


class _Snapshot(Collector):
    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, bench = self._status, self._status["bench"]
        for name, key, text in _GAUGES:
            if status[key] is not None:
                gauge = GaugeMetricFamily(f"cycler_{name}", text, labels=["bench"])
                gauge.add_metric([bench], status[key])
                yield gauge
        state = GaugeMetricFamily(
            "cycler_state", "1 for the present state.", labels=["bench", "state"]
        )
        for each in dict.fromkeys((*STATES, status["state"])):
            state.add_metric([bench, each], status["state"] == each)
        yield state
        missed = CounterMetricFamily("cycler_missed_pictures", "In this run.", labels=["bench"])
        missed.add_metric([bench], status["missed_pictures"])
        yield missed


def exposition(status: dict[str, Any]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Snapshot(status))
    return generate_latest(registry)
