"""How surely and how soon faults are found: simulated faults in real records, and whole simulated stations."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.statistics import window_statistics
from mastwatch.compute.arrays import FloatArray, IntArray
from mastwatch.compute.events.drift_events import drift_events
from mastwatch.compute.events.event import event_table
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import DAY, HOUR, Period, instants, to_instant
from mastwatch.compute.observed.batch import Member, WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.observed.sky import observe_sky
from mastwatch.compute.pipeline import day_step
from mastwatch.compute.qc.screening import screen
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator
from tests.support.records import altered, analysed, derived, record, sensor_windows, station_of

SLOW = pl.col("kind").str.contains("_drift|covered|roughness")
_LEAD_DAYS = 60
_START = to_instant(datetime(2010, 1, 1, tzinfo=UTC))


@dataclass(frozen=True)
class Trial:
    record: str
    kind: Literal["offset", "gain"]
    sensor: str
    size: float
    allowed_days: int
    ramp_days: int = 0

    @property
    def event(self) -> str:
        return {"t": "thermometer_drift", "u": "anemometer_drift", "r": "humidity_drift", "d": "vane_drift"}[
            self.sensor[0]
        ]

    @property
    def expected(self) -> float:
        """The size as an event gives it: of the upper thermometer, and of the lower anemometer."""
        return (
            self.size if self.kind == "offset" else 100 * ((1 + self.size) ** (-1 if self.sensor == "u10" else 1) - 1)
        )

    @property
    def label(self) -> str:
        if self.kind == "gain":
            return f"{self.sensor} {100 * self.size:+g} %"
        offset = f"{self.sensor} {self.size:+g} { {'t': 'K', 'd': '°'}.get(self.sensor[0], '%') }"
        return f"{offset} over {self.ramp_days} days" if self.ramp_days else offset


TRIALS = [
    *(
        Trial(name, "offset", "t10", sign * size, 14)
        for name, sizes in (("sheba", (0.2, 0.3, 0.5)), ("caldern", (0.2, 0.3, 0.5)))
        for size in sizes
        for sign in (1, -1)
    ),
    *(Trial(name, "offset", "t10", sign, 54, 90) for name in ("sheba", "caldern") for sign in (1, -1)),
    *(
        Trial(name, "gain", sensor, -size, 21)
        for name, sizes in (("sheba", (0.05, 0.1)), ("caldern", (0.1, 0.15, 0.2)))
        for size in sizes
        for sensor in ("u2", "u10")
    ),
    *(Trial("caldern", "offset", "rh10", size, 21) for size in (-3, -5)),
]


def drift_of(station: Station, samples: pl.DataFrame, kind: str) -> pl.DataFrame:
    """Return the drift events of one kind. It is the product's own path, without the window step."""
    raw = WindowBatch.stack([Member(station, station.layout)], [sensor_windows(station, samples)])
    state = ModelState(raw, [{}], finished=np.ones(len(raw.days), dtype=bool))
    checked = screen(raw, state)
    (drift,) = day_step(checked, observe_sky(checked), state, [{}])
    return event_table(station.id, drift_events(station, drift, now=int(raw.times[-1]))).filter(kind=kind)


CULPRITS = [
    *(Trial("owez", "gain", sensor, -0.02, 7) for sensor in ("u21", "u70", "u70b", "u116c")),
    *(Trial("owez", "offset", sensor, 10, 7) for sensor in ("dir21", "dir70", "dir70c")),
    *(Trial("nrelm5", "gain", sensor, -0.04, 14) for sensor in ("u10", "u30", "u38", "u55", "u80")),
]


def run_culprit(trial: Trial, every: int = 5):
    """The record ends when the time is up. By then a new event must name that sensor alone, and none a sound one."""
    station, samples = record(trial.record)
    untouched = drift_of(station, samples, trial.event)
    days = np.unique(station.timeline.days(instants(samples.drop_nulls(trial.sensor))))
    named, sized, delays = [], [], []
    for day in days[_LEAD_DAYS : -trial.allowed_days : every].tolist():
        start, end = (station.timeline.day_start(edge) for edge in (day, day + trial.allowed_days))
        faulty = SimulatedFault(trial.kind, trial.sensor, start, trial.size).apply(Period(end=end).select(samples))
        if trial.event == "vane_drift":
            faulty = faulty.with_columns(pl.col(trial.sensor) % 360)
        new = drift_of(station, faulty, trial.event).filter(pl.col("raised").to_physical() > start)
        own = new.filter(sensors=trial.sensor)
        others = new.filter(~pl.col("sensors").is_in([trial.sensor, *untouched["sensors"]]))
        named.append(own.height > 0 and not others.height)
        sized.append(
            named[-1] and abs(own["magnitude"][0] / trial.size / (100 if trial.kind == "gain" else 1) - 1) <= 0.3
        )
        delays += [(int(instants(own, "raised")[0]) - start) / DAY] if named[-1] else []
    return {
        "record": trial.record,
        "fault": trial.label,
        "starts": len(named),
        "allowed": trial.allowed_days,
        "caught": float(np.mean(named)),
        "sized": float(np.mean(sized)),
        "delay": float(np.median(delays)) if delays else None,
    }


def run_trial(trial: Trial, every: int = 5):
    """The fault begins on every so-many-th day with data after the first 60. Days without data are not counted.

    It is caught by a new event of the right sign. One that was already open does not count.
    """
    station, samples = record(trial.record)
    rows = window_statistics(station, samples, station.interval).drop_nulls(
        ["u2_mean", "u10_mean", "t2_mean", "t10_mean"]
    )
    days = np.unique(station.timeline.days(instants(rows)))
    delays, sized = [], []
    for day in days[_LEAD_DAYS : -trial.allowed_days : every].tolist():
        start = station.timeline.day_start(day)
        fault = SimulatedFault(trial.kind, trial.sensor, start, trial.size, trial.ramp_days * DAY)
        marked = (
            pl.when(pl.col(trial.sensor).is_in([999.0, 9999.0])).then(None).otherwise(trial.sensor).alias(trial.sensor)
        )
        events = drift_of(station, fault.apply(samples.with_columns(marked)), trial.event)
        events = events.filter(pl.col("raised").to_physical() > start, pl.col("magnitude") * trial.expected > 0)
        raised = station.timeline.day(int(instants(events, "raised")[0])) if events.height else np.inf
        counted = raised - day + 1 if trial.ramp_days else np.count_nonzero((days >= day) & (days <= raised))
        delays.append(counted if events.height else np.inf)
        sized.append(bool(events.height) and abs(events["magnitude"][0] / trial.expected - 1) <= 0.3)
    caught = np.array(delays) <= trial.allowed_days
    return {
        "record": trial.record,
        "fault": trial.label,
        "starts": len(delays),
        "allowed": trial.allowed_days,
        "caught": float(caught.mean()),
        "sized": None if trial.ramp_days else float((caught & sized).mean()),
        "delay": float(np.median(np.array(delays)[caught])) if caught.any() else None,
    }


def smallest(rows):
    """In either direction, and at either level."""
    worst: dict[tuple[str, str], dict[float, float]] = {}
    for trial, row in zip(TRIALS, rows, strict=True):
        if not trial.ramp_days:
            size = abs(trial.size) * (100 if trial.kind == "gain" else 1)
            by_size = worst.setdefault((trial.record, trial.event), {})
            by_size[size] = min(by_size.get(size, 1), row["caught"])
    for (name, event), by_size in worst.items():
        size_caught = min((size for size, share in by_size.items() if share >= 0.9), default=None)
        yield {"record": name, "event": event, "size": size_caught}


def untouched(name: str):
    station, events, windows = station_of(name), analysed(name).events, analysed(name).windows
    flagged, present = (
        sum((windows[f"{sensor}_flag"].is_in(flags)).sum() for sensor in station.sensors)
        for flags in ([3, 4], [1, 3, 4])
    )
    slow = events.filter(SLOW)
    listed = "; ".join(f"{row['kind']} from {row['started']:%Y-%m-%d}" for row in slow.iter_rows(named=True))
    return {"record": name, "events": slow.height, "which": listed, "flagged": flagged / present, "rows": events}


def lowered_sonic(*, recorded: bool) -> float | None:
    """Hours from the move of CASES-99's lowest sonic to the alert, with and without it in the configuration."""
    station, samples = record("cases99")
    moved = station.sensors["ulow"].changes[0].instant
    if not recorded:
        sensors = station.settings["sensors"]
        station = altered(station, sensors={**sensors, "ulow": {**sensors["ulow"], "changes": []}})
    raised = instants(derived(station, samples).events.filter(kind="anemometer_drift"), "raised")
    return float(raised[0] - moved) / HOUR if len(raised) else None


def simulate(scenario: str, seed: int) -> pl.DataFrame:
    """The events of a simulated station. Whatever changes, changes after 200 days."""
    years, change = {"sector": 1.2, "anemometer": 1.0, "crop": 3, "unchanged": 10}[scenario], _START + 200 * DAY

    def growth(times: IntArray, sectors: IntArray) -> FloatArray:
        if scenario == "crop":  # Threefold by harvest, and then cut.
            season = (times - _START) / DAY % 365.25
            return np.where((season > 90) & (season < 220), 3 ** ((season - 90) / 130), 1)
        return np.where((scenario == "sector") & (times > change) & (sectors == seed % 8), 2.0, 1.0)

    faults = (SimulatedFault("gain", ("u2", "u10")[seed % 2], change, -0.05),) * (scenario == "anemometer")
    mast = Simulator(seed=seed, growth=growth, faults=faults)
    samples = mast.logged(Period(_START, _START + round(years * 365) * DAY))
    return derived(mast.station, samples, LOGGER_INTERVAL).events


def judge(scenario: str, seed: int) -> tuple[bool, int]:
    """Whether the scenario was called what it is, and the number of events that should not be there."""
    events = simulate(scenario, seed)
    if scenario == "sector":
        where = f"from {seed % 8 * 45}-{seed % 8 * 45 + 45}°;"
        right = events.filter(
            pl.col("message").str.contains(where, literal=True), kind="roughness_change", cause="site"
        ).height
        return right == 1 and not events.filter(kind="anemometer_drift").height, events.height - right
    if scenario == "anemometer":
        right = events.filter(
            pl.col("raised").to_physical() > _START + 200 * DAY, kind="anemometer_drift", cause="instrument"
        ).height
        return right > 0 and not events.filter(kind="roughness_change").height, events.height - min(right, 1)
    if scenario == "crop":
        return not events.filter(kind="anemometer_drift").height, events.height
    return events.height <= 10, events.height


def simulations(pool: ProcessPoolExecutor, seeds: int):
    for scenario, expected in (
        ("sector", "z0 doubles in one sector: a change of site, there"),
        ("anemometer", "An anemometer loses 5 %: an instrument"),
        ("crop", "Three years of a crop: no anemometer drift"),
        ("unchanged", "Ten unchanged years: at most ten events"),
    ):
        right, extra = zip(*pool.map(judge, [scenario] * seeds, range(seeds)), strict=True)
        yield {
            "scenario": expected,
            "right": f"{sum(right)} of {seeds}",
            "extra": float(np.mean(extra)),
            "most": max(extra),
        }
