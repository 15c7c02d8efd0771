"""The figures by which runs are compared: their names in tables, and which way is better."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    """How a figure of the summary is shown and judged."""

    label: str
    unit: str = ""
    digits: int = 1
    more_is_better: bool = False
    shown: bool = True
    """False: it is compared, but left out of reports and of what a run prints."""

    @property
    def title(self) -> str:
        """The label with its unit."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def format(self, value: float | None, *, signed: bool = False) -> str:
        """The value with its digits, or a dash if it is missing."""
        if value is None or value != value:
            return "-"
        sign = "+" if signed else ""
        return f"{value:{sign},.{self.digits}f}"


HEADLINE = "total_time_veh_h"
METRICS = {
    HEADLINE: Metric("Total time spent", "veh·h"),
    "ttt_veh_h": Metric("TTT", "veh·h"),
    "ttd_veh_km": Metric("TTD", "veh·km", 0, True),
    "mean_speed_km_h": Metric("Mean speed", "km/h", 1, True),
    "bottleneck_outflow_veh_h": Metric("Bottleneck outflow", "veh/h", 0, True, shown=False),
    "discharge_veh_h": Metric("Queue discharge rate", "veh/h", 0, True),
    "trip_median_s": Metric("Median trip", "s", 0),
    "trip_p95_s": Metric("95th percentile trip", "s", 0),
    "queue_max_km": Metric("Longest queue", "km", 2),
    "queue_mean_km": Metric("Mean queue", "km", 2),
    "ramp_queue_max_veh": Metric("Longest ramp queue", "veh", 0),
    "ramp_wait_max_s": Metric("Mean wait on the worst ramp", "s", 0),
    "ramp_wait_longest_s": Metric("Longest wait on a ramp", "s", 0),
    "platoons_whole": Metric("Roadblocks formed whole", "", 1, True),
    "stops": Metric("Stops", "", 0),
    "hard_brakings": Metric("Hard brakings", "", 0),
    "ttc_exposure_veh_s": Metric("TTC below 3 s", "veh·s", 0),
    "fuel_kg": Metric("Fuel", "kg", 0),
    "co2_kg": Metric("CO2", "kg", 0),
    "command_change_mean_km_h": Metric("Mean roadblock command change", "km/h", 2),
    "command_change_max_km_h": Metric("Top roadblock command change", "km/h"),
    "controller_time_s": Metric("Controller time", "s per call", 5),
}
