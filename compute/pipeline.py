"""From window statistics to results, for many stations in one call. Stream, import, reprocess and Python all use this.

Stations with the same structure form a batch, and each step runs once for the whole batch.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.arrays import BoolArray, quiet
from mastwatch.compute.drift.alerts import OpenAlerts, open_alerts
from mastwatch.compute.drift.baseline import follow_drift
from mastwatch.compute.drift.daily import compare_daily
from mastwatch.compute.drift.series import Drift, drift_table
from mastwatch.compute.estimates.displacement import fit_displacement, fits_displacement
from mastwatch.compute.estimates.evapotranspiration import estimate_evapotranspiration, needs_wind_profile
from mastwatch.compute.estimates.fluxes import estimate_fluxes
from mastwatch.compute.estimates.gradient import solve_gradient
from mastwatch.compute.estimates.learned_roughness import learn_roughness
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.estimates.measured_fluxes import MeasuredFluxes
from mastwatch.compute.estimates.quality import assess
from mastwatch.compute.estimates.roughness import (
    Method,
    methods_of,
    near_neutral,
    plausible_roughness,
    window_roughness,
)
from mastwatch.compute.estimates.solver import Solver
from mastwatch.compute.estimates.wind import WindProfile, wind_profile
from mastwatch.compute.events.drift_events import drift_events
from mastwatch.compute.events.event import Event, without_duplicates
from mastwatch.compute.events.fault_events import fault_events
from mastwatch.compute.events.limit_events import limit_events
from mastwatch.compute.events.roughness_events import roughness_events
from mastwatch.compute.frames import Columns, to_frame
from mastwatch.compute.homogeneity.tables import BreakHistory
from mastwatch.compute.model.columns import Table, stored_names
from mastwatch.compute.model.groups import Groups, in_batches
from mastwatch.compute.model.layout import Layout
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period, time_series
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.neighbours.daily_values import daily_values
from mastwatch.compute.observed.batch import Member, WindowBatch
from mastwatch.compute.observed.levels import observe_mast
from mastwatch.compute.observed.model_state import ModelState, State
from mastwatch.compute.observed.sky import SCREEN_HEIGHT, InputSource, Sky, observe_sky, temperature_extremes
from mastwatch.compute.qc.screening import screen

_ROWS_PER_BATCH = 20_000
"""With this many rows, the fixed cost of a batch is under a tenth, and its arrays take about 50 MiB."""


@dataclass(frozen=True)
class Past:
    """The state that a station's next days need from the earlier ones."""

    last_day: SensorWindows | None = None
    """The windows of the last finished day."""
    state: State = field(default_factory=dict)
    """The model state as that day left it."""
    drift: Drift = field(default_factory=dict)
    """The drift statistics up to that day."""


@dataclass(frozen=True)
class Record:
    """One station's windows from the start of a day on. A day is finished by its last window, or a later one."""

    station: Station
    windows: SensorWindows
    past: Past = Past()
    up_to_date_until: int = ALWAYS.start
    """The results up to this instant are stored, and were derived from the same windows and the same past."""


@dataclass
class Derived:
    """The results of some records. Each table is a list of frames whose first column is `station`."""

    records: dict[str, Record] = field(default_factory=dict)
    """The records by station id, with each sensor's first reading, the windows' faults and the drift statistics."""
    windows: list[pl.DataFrame] = field(default_factory=list)
    """The windows after each record's `up_to_date_until`. The sensors' own columns are in `records`."""
    days: list[pl.DataFrame] = field(default_factory=list)
    drift: list[pl.DataFrame] = field(default_factory=list)
    daily_values: list[pl.DataFrame] = field(default_factory=list)
    model_state: list[pl.DataFrame] = field(default_factory=list)
    profile: WindProfile | None = None
    """The wind profile of the last batch, for the live view."""

    def table(self, station_id: str, table: Table) -> pl.DataFrame:
        """Return one station's `windows` or `days` in wide form, with integer flags."""
        record, frames = self.records[station_id], self.windows if table is Table.WINDOWS else self.days
        rows = pl.concat([own for frame in frames if (own := frame.filter(station=station_id)).height])
        names = stored_names(record.station, table)
        if table is Table.WINDOWS:
            rows = rows.with_columns(record.windows.to_table(record.station, names))
        return rows.select(names)


class _Segment(NamedTuple):
    """The whole days of a record that one layout touches."""

    record: Record
    layout: Layout
    windows: SensorWindows
    unfinished_day: int
    """The first day that is not finished, or that the next layout shares and so finishes."""
    next_day: int | None
    """The next segment's first day."""


def derive(records: Sequence[Record], before_batch: Callable[[], None] = lambda: None) -> Derived:
    """Derive all that follows from each station's window statistics.

    If the layout changes during a day, that day's totals and learned state are computed with the later layout.
    """
    derived = Derived(records={record.station.id: _with_first_readings(record) for record in records})
    waiting = [list(_segments(record)) for record in derived.records.values()]
    while waiting := [segments for segments in waiting if segments]:
        alike: dict[object, list[_Segment]] = {}
        for segment in (segments.pop(0) for segments in waiting):
            station = segment.record.station
            finishes_a_day = station.timeline.day(segment.windows.times[0]) < segment.unfinished_day
            alike.setdefault((station.method_settings, segment.layout.structure, finishes_a_day), []).append(segment)
        for segments in alike.values():
            for some in in_batches(segments, lambda segment: len(segment.windows), _ROWS_PER_BATCH):
                before_batch()
                _derive_batch(some, derived)
    return derived


def _with_first_readings(record: Record) -> Record:
    """Add the first readings. The faults are copied, because each segment fills in its own."""
    station, windows = record.station, record.windows
    span = station.timeline.whole_windows(Period.around(windows.times))
    known = station.history.began or {}
    earlier = {name: start for name, start in known.items() if start < span.start}
    later = {name: start for name, start in known.items() if start >= span.end}
    began = earlier if len(earlier) == len(station.sensors) else later | windows.first_readings(station) | earlier
    if began != station.history.began:
        station = station.with_history(replace(station.history, began=began))
    has_one_layout = station.layout_at(int(windows.times[0])) is station.layout_at(span.end)
    up_to_date_until = record.up_to_date_until if has_one_layout else ALWAYS.start
    return Record(station, windows.with_faults(windows.fields["fault"].copy()), record.past, up_to_date_until)


def _segments(record: Record) -> Iterator[_Segment]:
    timeline, times = record.station.timeline, record.windows.times
    for layout in record.station.layouts:
        rows = layout.period.rows(times)
        if rows.stop > rows.start:
            next_day = timeline.day(times[rows.stop]) if rows.stop < len(times) else None
            windows = record.windows.within(timeline.whole_days(Period.around(times[rows])))
            yield _Segment(
                record, layout, windows, timeline.day(times[-1] + 1) if next_day is None else next_day, next_day
            )


@quiet
def _derive_batch(segments: Sequence[_Segment], derived: Derived) -> None:
    pasts = [derived.records[segment.record.station.id].past for segment in segments]
    raw = _stack(segments, pasts)
    finished = raw.days < np.array([segment.unfinished_day for segment in segments])[raw.member_of_day]
    state = ModelState(raw, [past.state for past in pasts], finished)

    checked = screen(raw, state)
    drift = [past.drift for past in pasts]
    if finished.any():
        checked_sky = observe_sky(checked)
        earlier, drift = drift, day_step(checked, checked_sky, state, drift)
        derived.daily_values.append(daily_values(checked, checked_sky, finished))
        derived.drift.append(drift_table(checked, earlier, drift))
    alerts = open_alerts(checked, drift)
    sky = observe_sky(alerts.valid)
    outdated = outdated_windows(alerts.valid, sky, [segment.record.up_to_date_until for segment in segments])
    windows, days, derived.profile = window_step(alerts, sky, state, outdated)

    in_layout, own_days = np.zeros(len(raw), dtype=bool), np.ones(len(raw.days), dtype=bool)
    for number, (record, layout, given, _, next_day) in enumerate(segments):
        rows, kept = raw.by_member.rows(number), layout.period.rows(given.times)
        in_layout[rows][kept] = True
        given.fields["fault"][:, kept] = alerts.valid.windows.fields["fault"][:, rows][:, kept]
        past, own = replace(pasts[number], drift=drift[number]), raw.days_of_member(number)
        if next_day is not None:
            own_days[own] = raw.days[own] < next_day
        if next_day is not None and finished[own].any():
            last_day = record.station.timeline.period_of_day(raw.days[own][finished[own]][-1])
            past = Past(record.windows.within(last_day), state.latest(number), past.drift)
        up_to_date_until = int(given.times[~outdated[rows]].max(initial=ALWAYS.start))
        derived.records[record.station.id] = replace(record, past=past, up_to_date_until=up_to_date_until)
    derived.windows.append(windows if in_layout.all() else windows.filter(in_layout[outdated]))
    derived.days.append(_rows({"station": raw.station_ids[raw.member_of_day], **days}, own_days))
    derived.model_state += state.tables()


def _rows(values: Columns, kept: BoolArray) -> pl.DataFrame:
    return to_frame(values) if kept.all() else to_frame(values).filter(kept)


def _stack(segments: Sequence[_Segment], pasts: Sequence[Past]) -> WindowBatch:
    members = [Member(segment.record.station, segment.layout) for segment in segments]
    parts, is_own = [], []
    for segment, past in zip(segments, pasts, strict=True):
        parts += [past.last_day or segment.windows[:0], segment.windows]
        is_own += [False, True]
    sizes = np.array([len(part) for part in parts])
    whole = WindowBatch(members, SensorWindows.concat(parts), Groups.of_sizes(sizes.reshape(-1, 2).sum(axis=1)))
    return whole.part(np.repeat(is_own, sizes))


def day_step(batch: WindowBatch, sky: Sky, state: ModelState, earlier: Sequence[Drift]) -> list[Drift]:
    """Compare the sensors on each finished day, and return each station's drift statistics with those days added."""
    comparisons = compare_daily(batch, sky, state)
    return [follow_drift(batch, number, comparisons, state.finished, own) for number, own in enumerate(earlier)]


def outdated_windows(batch: WindowBatch, sky: Sky, up_to_date_until: Sequence[int]) -> BoolArray:
    """Return the new windows, and all those of a station if the new ones change its earlier results.

    They do so through the day's temperature extremes, where those stand in for radiation or humidity, and through a
    displacement height that is fitted to the day's winds.
    """
    is_new = batch.times > batch.by_member.spread(np.array(up_to_date_until))
    is_new[batch.by_member.edges[1:] - 1] = True  # So each station has a row, even if its samples gave no window.
    if is_new.all() or fits_displacement(batch):
        return np.ones(len(batch), dtype=bool)
    before, after = temperature_extremes(batch, among=~is_new), temperature_extremes(batch)
    has_other_extremes = np.asarray(np.any(~np.isclose(before, after, rtol=0, atol=0, equal_nan=True), axis=0))
    uses_extremes = (sky.solar_source == InputSource.TEMPERATURE) | (sky.vapour_source == InputSource.TEMPERATURE)
    is_changed = batch.by_day.spread(has_other_extremes) & uses_extremes
    return np.asarray(is_new | batch.by_member.spread(batch.by_member.count(is_changed) > 0))


def window_step(
    alerts: OpenAlerts, sky: Sky, state: ModelState, wanted: BoolArray
) -> tuple[pl.DataFrame, Columns, WindProfile]:
    """Return the rows of the `wanted` windows, and each day's totals so far.

    The surface layer is solved in the other windows too if a finished day learns from them, or if ET0 needs their wind.
    """
    batch = alerts.valid
    solved = wanted | state.finished.any() | needs_wind_profile(batch)
    solved_sky = Sky(*(values[solved] for values in vars(sky).values()))
    estimates, profile = _estimate(alerts.part(solved), solved_sky, state)
    screen_wind = batch.unknown
    screen_wind[solved] = profile.with_stability(SCREEN_HEIGHT)
    evapotranspiration = estimate_evapotranspiration(batch, sky, screen_wind)
    labels = {"station": batch.station_ids[batch.member_of_window], "time": time_series(batch.times)}
    rows = _rows({**labels, **evapotranspiration.of_windows}, wanted).hstack(_rows(estimates, wanted[solved]))
    return rows, evapotranspiration.of_days, profile


def _estimate(alerts: OpenAlerts, sky: Sky, state: ModelState) -> tuple[Columns, WindProfile]:
    """Estimate each window from the valid sensors and from the earlier days' model state."""
    batch = alerts.valid
    mast = observe_mast(batch, state)
    neutral, inverse_length = near_neutral(Solver(mast.near_surface, sky))
    mast, in_hindsight = fit_displacement(mast, neutral & ~alerts.suspect, state)
    solver = Solver(mast.near_surface, sky)
    restart = batch.changed(*batch.layout.find(Quantity.WIND_SPEED, Quantity.AIR_TEMPERATURE))
    learner = Learner(batch, state, ~alerts.newly_suspect, restart)
    gradient = solve_gradient(solver)
    of_window = window_roughness(in_hindsight.near_surface, inverse_length, neutral, alerts.suspect)
    measured = MeasuredFluxes.of(batch, sky)
    if Method.EDDY in methods_of(batch.shared):
        of_window[Method.EDDY] = plausible_roughness(*measured.roughness(in_hindsight.displacement, neutral))
    roughness = learn_roughness(solver.mast, of_window, state)
    profile = wind_profile(mast, sky, roughness, learner)
    fluxes = estimate_fluxes(solver, roughness, learner)
    chosen = measured.combined_with(fluxes)
    estimates: Columns = {
        "alerts": alerts.names,
        **gradient.columns(),
        **roughness.columns(),
        **profile.columns(),
        **chosen.best.columns(),
        **chosen.columns,
        **assess(sky, gradient, fluxes, chosen, alerts.suspect),
    }
    return estimates, profile


def find_events(derived: Record, windows: pl.DataFrame, history: BreakHistory) -> list[Event]:
    """Return the events of a whole record, which has these `windows`. Roughness is tested at the end of each month."""
    station, now = derived.station, int(derived.windows.times[-1])
    faults, drift = fault_events(station, derived.windows), drift_events(station, derived.past.drift, now=now)
    return without_duplicates([*faults, *drift, *roughness_events(history), *limit_events(station, windows)])
