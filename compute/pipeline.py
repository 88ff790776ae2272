"""From window statistics to a station's results: the same steps for a stream, a file, a reprocess and Python."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from mastwatch.compute.aggregate.statistics import first_windows
from mastwatch.compute.arrays import quiet
from mastwatch.compute.drift.alerts import open_alerts
from mastwatch.compute.drift.baseline import follow_drift
from mastwatch.compute.drift.comparisons import comparisons
from mastwatch.compute.drift.daily import daily_evidence
from mastwatch.compute.estimates.displacement import fit_displacement
from mastwatch.compute.estimates.evapotranspiration import estimate_evapotranspiration
from mastwatch.compute.estimates.fluxes import estimate_fluxes
from mastwatch.compute.estimates.gradient import solve_gradient
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.quality import assess
from mastwatch.compute.estimates.roughness import learn_roughness, near_neutral, window_roughness
from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.estimates.wind import WindProfile, wind_profile
from mastwatch.compute.events.drift_events import drift_events
from mastwatch.compute.events.event import event_rows
from mastwatch.compute.events.fault_events import fault_events
from mastwatch.compute.events.roughness_events import roughness_events
from mastwatch.compute.model.calendar import month_start
from mastwatch.compute.model.columns import Table, no_rows, to_table
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period, instants
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.levels import observe_mast
from mastwatch.compute.observed.model_state import ModelState, State, to_state
from mastwatch.compute.observed.sky import observe_sky
from mastwatch.compute.qc.screening import screen

_OF_THE_PROFILE = (Quantity.WIND_SPEED, Quantity.AIR_TEMPERATURE)


@dataclass(frozen=True)
class Past:
    """All that the days from `start` on need to know of those before."""

    start: int
    last_day: pl.DataFrame | None = None
    """The windows of the last earlier day that has any."""
    state: State = field(default_factory=dict)
    """As that day left it."""
    drift: pl.DataFrame | None = None
    """The drift statistics up to that day."""
    began: Mapping[str, int] = field(default_factory=dict)
    """When each sensor that has had a reading by then had its first."""


@dataclass(frozen=True)
class Derived:
    station: Station
    """With what the record has shown of its sensors' service."""
    windows: pl.DataFrame
    days: pl.DataFrame
    drift: pl.DataFrame
    state: pl.DataFrame
    """What each finished day leaves for the next."""
    profile: WindProfile


def derive(station: Station, statistics: pl.DataFrame, past: Past, *, known_until: int) -> Derived:
    """Everything that follows from window `statistics` that begin after `past.start`, the start of a day.

    Days that end by `known_until` are finished, and only those count as evidence of drift. Each era is derived with
    the sensors that were in service in it. A day that two eras share teaches as the later one sees it.
    """
    began = {**first_windows(station, statistics), **past.began}
    station = station.with_history(replace(station.history, began=began))
    so_far: Derived | None = None
    for era, then in station.eras():
        if not (own := era.select(statistics)).height:
            continue
        days = station.timeline.whole_days(Period.around(instants(own)))
        following = instants(Period(start=era.end).select(statistics))
        finished = min(known_until, int(following[0]) - 1) if len(following) else known_until
        before = _handed_on(past, so_far, days.start) if so_far else past
        derived = _derive_era(then, days.select(statistics), before, known_until=finished)
        so_far = _joined(so_far, replace(derived, station=station, windows=era.select(derived.windows)))
    assert so_far, "There is nothing to derive from no windows."
    return so_far


@quiet
def _derive_era(station: Station, statistics: pl.DataFrame, past: Past, *, known_until: int) -> Derived:
    unfinished_day = station.timeline.day(known_until + 1)

    # What was measured
    raw = WindowBatch.since(station, _led_in(statistics, past.last_day), past.start)
    state = ModelState(raw.days, past.state)
    batch = screen(raw, past.last_day, state)

    # Whether the instruments are as they were
    table = comparisons(station)
    drift = no_rows(station, Table.DRIFT)
    if batch.days[0] < unfinished_day:
        evidence = daily_evidence(batch, state, list(table.values()))
        drift = follow_drift(station, evidence, past.drift, before_day=unfinished_day)
    alerts = open_alerts(batch, table, drift if past.drift is None else pl.concat([past.drift, drift]))

    # What follows from the sound ones
    batch = alerts.valid
    sky, mast = observe_sky(batch), observe_mast(batch, state)
    neutral, inverse_length = near_neutral(Solver(mast, sky))
    mast, in_hindsight = fit_displacement(mast, neutral & ~alerts.suspect, state)
    solver = Solver(mast, sky)
    learner = Learner(batch, state, ~alerts.newly_suspect, restart=batch.changed(*station.find(*_OF_THE_PROFILE)))
    gradient = solve_gradient(solver)
    roughness = learn_roughness(mast, window_roughness(in_hindsight, inverse_length, neutral, alerts.suspect), state)
    profile = wind_profile(solver, roughness, learner)
    fluxes = estimate_fluxes(solver, roughness, profile.aloft.theory_error, learner)
    quality = assess(sky, gradient, fluxes, alerts.suspect)
    evapotranspiration = estimate_evapotranspiration(batch, sky, profile)

    windows = to_table(
        station,
        Table.WINDOWS,
        batch.statistics.to_dict(),
        batch.totals(),
        {"alerts": alerts.names},
        gradient.columns(),
        roughness.columns(),
        profile.columns(),
        fluxes.columns(),
        quality,
        evapotranspiration.of_windows,
    )
    days = to_table(station, Table.DAYS, evapotranspiration.of_days)
    return Derived(station, windows, days, drift, state.frame(before_day=unfinished_day), profile)


def _led_in(statistics: pl.DataFrame, last_day: pl.DataFrame | None) -> pl.DataFrame:
    return statistics if last_day is None else pl.concat([last_day[statistics.columns], statistics])


def _handed_on(past: Past, derived: Derived, start: int) -> Past:
    """What the days from `start` on need to know, once those since `past` have been `derived`."""
    if not derived.state.height:
        return past
    last = int(instants(derived.state, "date").max())
    last_day = Period(derived.station.timeline.day_start(last), start).select(derived.windows)
    state = to_state(derived.state.filter(pl.col("date").to_physical() == last))
    return Past(start, last_day, state, derived.drift if past.drift is None else pl.concat([past.drift, derived.drift]))


def _joined(earlier: Derived | None, later: Derived) -> Derived:
    if earlier is None:
        return later
    return replace(
        later,
        windows=pl.concat([earlier.windows, later.windows]),
        days=pl.concat([earlier.days, later.days]).unique("date", keep="last", maintain_order=True),
        drift=pl.concat([earlier.drift, later.drift]),
        state=pl.concat([earlier.state, later.state]),
    )


def find_events(derived: Derived, roughness: RoughnessRecord) -> pl.DataFrame:
    """The events of a whole record. Roughness is tested at the end of each month."""
    station = derived.station
    now = int(instants(derived.windows)[-1])
    present_month = month_start(station.timeline.day(now + 1))
    events = [
        *fault_events(station, derived.windows),
        *drift_events(station, derived.drift, now=now),
        *roughness_events(roughness, before_day=present_month),
    ]
    return event_rows(station, events)
