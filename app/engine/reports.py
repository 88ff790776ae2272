"""Compute the reports on a station and a period."""

from collections.abc import Callable, Mapping

import polars as pl

from mastwatch.answers import reports
from mastwatch.answers.rows import DayRow, EventRow, RoughnessPoint, RoughnessRow, TotalRow
from mastwatch.compute.drift.baseline import HISTORY_DAYS
from mastwatch.compute.drift.comparisons import Comparison, comparisons
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.evaporation.coefficients import Formula
from mastwatch.compute.frames import to_frame
from mastwatch.compute.homogeneity import trends
from mastwatch.compute.homogeneity.evidence import change_method, known_dates
from mastwatch.compute.model.columns import WINDOW_TOTALS, Table, stored_names
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import CalendarUnit, Period, instants, to_date, to_text
from mastwatch.compute.neighbours.checks import all_comparisons
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import coefficients
from mastwatch.compute.reports import climate, evaporation, verification
from mastwatch.compute.reports.capabilities import gives_fluxes
from mastwatch.compute.reports.maps import coefficient_grid
from mastwatch.compute.reports.monitoring import monitoring
from mastwatch.compute.reports.verdict import flux_verdict, wind_verdict
from mastwatch.engine.break_history import break_history, roughness_record
from mastwatch.engine.history import history
from mastwatch.engine.station import StationMonitor
from mastwatch.engine.tables import read_table
from mastwatch.storage.journal import Entry
from mastwatch.storage.results import read_drift

SLOPES, ASPECTS = (10, 20, 30, 45, 60, 90), tuple(range(0, 360, 45))


def _windows(monitor: StationMonitor, period: Period, *names: str) -> pl.DataFrame:
    return monitor.results.read(Table.WINDOWS, period, list(dict.fromkeys(("time", *names))))


def _table(monitor: StationMonitor, table: Table, period: Period, names: list[str] | None = None) -> pl.DataFrame:
    return next(read_table(monitor, table, period, names)).drop("station", strict=False)


def _stability(monitor: StationMonitor, period: Period) -> reports.StabilityReport:
    station, lengths = monitor.station, ("gradient_obukhov_length", "lee_obukhov_length")
    windows = _windows(
        monitor, period, *climate.CYCLE_COLUMNS, *climate.CLASS_COLUMNS, "quality_reason", "zeta", *lengths
    )
    return reports.StabilityReport(
        cycle=reports.CycleHour.rows(climate.daily_cycle(station, windows)),
        map=reports.StabilityCell.rows(climate.stability_map(station, windows)),
        classes=reports.ClassShare.rows(climate.class_shares(station, windows)),
        lee=reports.LeePair.rows(climate.against_lee(station, windows)),
        heat_flux=reports.TimePoint.rows(climate.plausible_heat_flux(station, windows)),
    )


def _verify(monitor: StationMonitor, period: Period) -> reports.VerifyReport:
    station = monitor.station
    windows = _windows(monitor, period, *verification.verification_inputs(station))
    batch = WindowBatch.of_record(station, windows)
    scores, pairs = verification.wind_scores(batch), {}
    for sensor in verification.verifying_anemometers(station):
        both = to_frame(
            {
                "measured": verification.measured_wind(batch, sensor),
                "estimated": batch.column(verification.best_column(sensor)),
            }
        )
        pairs[sensor.id] = reports.ValuePair.rows(climate.sample(both))
    fluxes = verification.own_flux_scores(batch)
    return reports.VerifyReport(
        verdict=wind_verdict(batch, scores),
        flux_verdict=flux_verdict(station, fluxes),
        scores=reports.WindScore.rows(scores),
        pairs=pairs,
        fluxes=reports.FluxScore.rows(fluxes),
    )


def _wind(monitor: StationMonitor, period: Period) -> reports.WindReport:
    names = (*verification.wind_inputs(monitor.station), "gust_factor", "expected_gust", "potential_wind")
    summary = climate.wind_summary(monitor.station, _windows(monitor, period, *names))
    return reports.WindReport(
        rose=reports.Petal.rows(summary.rose),
        by_sector=reports.SectorWind.rows(summary.by_sector),
        speed=reports.TimePoint.rows(summary.speed),
        potential_wind=reports.TimePoint.rows(summary.potential_wind),
        speed_classes=list(climate.SPEED_CLASSES),
    )


def _roughness(monitor: StationMonitor, period: Period) -> reports.RoughnessReport:
    day_start, since = monitor.station.timeline.day_start, None
    for change in break_history(monitor).breaks:
        if change.sectors and change.ended is None and day_start(change.day) in period:
            period, since = Period(day_start(change.day), period.end), to_date(change.day).isoformat()
    record = roughness_record(monitor, period)
    return reports.RoughnessReport(
        since=since,
        sectors=RoughnessRow.rows(record.table()),
        curve=reports.CurvePoint.rows(record.error_curve()),
        lacking={method: need for method in record.sums if (need := record.lacking(method))},
    )


def _changes(monitor: StationMonitor, period: Period) -> reports.ChangesReport:
    record, found = roughness_record(monitor, period), break_history(monitor)
    rows = period.select(found.table())
    lengths = rows["after"].to_numpy()
    rows = rows.with_columns(
        date=pl.Series(monitor.station.days_of(instants(rows)), dtype=pl.Int32).cast(pl.Date),
        footprint_peak=found.record.footprint(lengths),
        footprint_80=found.record.footprint(lengths, 0.8),
    ).fill_nan(None)
    first, last = (monitor.station.timeline.day(instant) for instant in (period.start + 1, period.end))
    wind = found.wind("year").filter(pl.col("start").to_physical().is_between(first - 365, last)).drop_nulls()
    known = {date.day for date in known_dates(found.record, found.decisions)}
    edges = [day for day in found.edges if first < day <= last]
    years = (record.days[-1] - record.days[0]) / 365 if len(record.days) else 0
    span: CalendarUnit = "year" if years > 12 else "season" if years > 1.5 else "month"
    return reports.ChangesReport(
        method=change_method(record),
        breaks=reports.Break.rows(rows.select(*reports.Break.model_fields)),
        wind=reports.YearlyWind.rows(wind),
        known_dates=[to_date(day).isoformat() for day in sorted(known) if first < day <= last],
        trends=reports.Trend.rows(trends.trends(record, edges)),
        seasonal_cycle=reports.MonthlyRoughness.rows(trends.seasonal_cycle(record)),
        series=RoughnessPoint.rows(record.table(span).filter(pl.col("period") != "all")),
    )


def _evaporation(monitor: StationMonitor, period: Period) -> reports.EvaporationReport:
    year_total = pl.col("et0").fill_null(0).cum_sum().over(pl.col("date").dt.year())
    days = monitor.results.read(Table.DAYS, period, [*stored_names(monitor.station, Table.DAYS), "et0_is_estimated"])
    days = days.with_columns(estimated="et0_is_estimated", year_total=year_total)
    shown = (*reports.EvaporationDay.model_fields, *(f"et0_{name}" for name in monitor.station.slopes))
    totals = [*stored_names(monitor.station, Table.DEKADS), "etr"]
    days = evaporation.with_tall_reference(days)
    within = monitor.station.timeline.days_in(period & monitor.extent.period) if days.height else Period(0, 0)
    return reports.EvaporationReport(
        days_without_et0=within.end - within.start - days["et0"].count(),
        days=reports.EvaporationDay.rows(days.select(shown)),
        dekads=TotalRow.rows(_table(monitor, Table.DEKADS, period, totals)),
        months=TotalRow.rows(_table(monitor, Table.MONTHS, period, totals)),
    )


def _fluxes(monitor: StationMonitor, period: Period) -> reports.FluxReport:
    station, totals = monitor.station, [column.name for column in WINDOW_TOTALS]
    if not gives_fluxes(station):
        return reports.FluxReport(days=[], months=[], pairs={})
    windows = _windows(monitor, period, *verification.flux_inputs(station), *verification.measured_flux_inputs(station))
    return reports.FluxReport(
        days=DayRow.rows(_table(monitor, Table.DAYS, period, ["date", *totals])),
        months=reports.FluxMonth.rows(_table(monitor, Table.MONTHS, period, ["start", "end", *totals])),
        pairs={
            flux: reports.ValuePair.rows(climate.sample(both))
            for flux, both in verification.flux_pairs(station, windows).items()
        },
    )


def _slopes(monitor: StationMonitor, period: Period) -> reports.SlopesReport:
    days = monitor.results.read(Table.DAYS, period)
    return reports.SlopesReport(
        level=evaporation.slope_table(monitor.station, days, [0], [0])["et0"][0],
        slopes=reports.SlopeTotal.rows(evaporation.slope_table(monitor.station, days, SLOPES, ASPECTS)),
    )


def _formula_fit(station: Station, days: pl.DataFrame, formula: Formula) -> reports.FormulaFit:
    share = pl.col("solar_radiation") / pl.col("extraterrestrial_radiation")
    points = climate.sample(evaporation.brightness(days, formula).select("brightness", share=share))
    try:
        fit, lacking = evaporation.fit_radiation(days, formula), ""
    except MastwatchError as error:
        fit, lacking = None, str(error)
    return reports.FormulaFit(
        in_use=coefficients(station, formula), points=reports.BrightnessPoint.rows(points), fit=fit, lacking=lacking
    )


def _radiation(monitor: StationMonitor, period: Period) -> reports.RadiationReport:
    days = monitor.results.read(Table.DAYS, period)
    return reports.RadiationReport(
        sunshine=_formula_fit(monitor.station, days, "sunshine"),
        cloud=_formula_fit(monitor.station, days, "cloud"),
        map=reports.CoefficientMap.of(coefficient_grid("sunshine", step=0.1)),
    )


def drift_series(comparison: Comparison, drift: pl.DataFrame) -> reports.DriftHistory:
    return reports.DriftHistory(
        name=comparison.name,
        title=comparison.title,
        unit=comparison.check.unit,
        days=reports.DriftDay.rows(climate.thin_days(drift.filter(statistic=comparison.name), "level")),
    )


def _health(monitor: StationMonitor, period: Period) -> reports.HealthReport:
    drift = _table(monitor, Table.DRIFT, period)
    layout, with_days = monitor.station.layout_at(period.end), set(drift["statistic"])
    own = comparisons(layout) if monitor.station.has_steady_windows else {}
    # A check for gross faults is shown only once it has found one.
    in_alert = set(drift.filter(state="alert")["statistic"])
    statistics = [
        drift_series(comparison, drift)
        for name, comparison in all_comparisons(layout).items()
        if name in in_alert or (comparison.check.learns and (name in own or name in with_days))
    ]
    return reports.HealthReport(
        sensors=reports.Completeness.rows(climate.completeness(monitor.station, monitor.results.check_counts(period))),
        statistics=statistics,
        events=EventRow.rows(_table(monitor, Table.EVENTS, period)),
        maintenance=logged_work(monitor, Entry.MAINTENANCE, Entry.SWAP),
        history=history(monitor, period),
        amendments=[amendment for amendment in monitor.station.history.amendments if amendment.period & period],
    )


def logged_work(monitor: StationMonitor, *kinds: Entry) -> list[reports.Work]:
    rows = monitor.journal.read(*kinds)
    return [reports.Work.model_validate(row._asdict() | {"time": to_text(row.time), "id": row.id}) for row in rows]


def _monitoring(monitor: StationMonitor, _: Period) -> reports.MonitoringReport:
    """Report the drift monitoring of the station's latest day, whatever the period."""
    station, end = monitor.station, monitor.extent.period.end if monitor.extent.period else 0
    today = station.timeline.day(end)
    with monitor.database.transaction() as transaction:
        drift = read_drift(transaction, {station.id: Period(today - HISTORY_DAYS, today)})[station.id]
    return reports.MonitoringReport(
        sensors=monitoring(station, station.layout_at(end) if end else station.layout, drift, today)
    )


REPORTS: Mapping[str, Callable[[StationMonitor, Period], reports.AnyReport]] = {
    reports.StabilityReport.name: _stability,
    reports.WindReport.name: _wind,
    reports.VerifyReport.name: _verify,
    reports.RoughnessReport.name: _roughness,
    reports.ChangesReport.name: _changes,
    reports.EvaporationReport.name: _evaporation,
    reports.FluxReport.name: _fluxes,
    reports.SlopesReport.name: _slopes,
    reports.RadiationReport.name: _radiation,
    reports.HealthReport.name: _health,
    reports.MonitoringReport.name: _monitoring,
}
