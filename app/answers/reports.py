"""Reports on a station and a period. The command line, the dashboard and the HTML report all show these."""

from collections.abc import Iterable
from typing import ClassVar, Self, TypeVar

from pydantic import Field

from mastwatch.answers.base import Answer, Date, Number, Time
from mastwatch.answers.rows import DayRow, EventRow, RoughnessPoint, RoughnessRow, Row, TotalRow
from mastwatch.compute.evaporation.coefficients import Fit, Formula
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.reports.maps import CoefficientGrid
from mastwatch.compute.reports.monitoring import Monitoring
from mastwatch.compute.reports.verdict import Verdict
from mastwatch.compute.surface.roughness import sector_name


class Report(Answer):
    name: ClassVar[str]
    """The last part of the report's route."""


R = TypeVar("R", bound=Report)


class TimePoint(Row):
    """A point of a thinned series, with its value under the name of the column. A null marks a gap."""

    time: Time


# Stability


class CycleHour(Row):
    """The quartiles of some columns, as `<column>_low`, `_median` and `_high`."""

    hour: int


class StabilityCell(Answer):
    date: Date
    hour: int
    zeta: float | None


class ClassShare(Answer):
    name: str
    count: int
    scheme: str
    share: float


class LeePair(Answer):
    """One window's z/L by Lee's closed form and by iteration."""

    iterative: float | None
    lee: float | None


class StabilityReport(Report):
    name = "stability"
    cycle: list[CycleHour]
    map: list[StabilityCell]
    classes: list[ClassShare]
    lee: list[LeePair]
    heat_flux: list[TimePoint]


# Wind


class Petal(Answer):
    direction: float
    band: int
    """The index of the speed class."""
    share: float
    """The share of the time, in per cent."""


class SectorWind(Answer):
    sector: float
    gust_factor: float | None
    expected: float | None
    exposure: float | None


class WindReport(Report):
    name = "wind"
    rose: list[Petal]
    by_sector: list[SectorWind]
    speed: list[TimePoint]
    potential_wind: list[TimePoint]
    speed_classes: list[int]
    """The limits of the speed classes [m/s]."""


class WindScore(Answer):
    sensor: str
    method: str
    by: str
    group: str
    count: int
    bias: float | None
    mae: float | None
    rmse: float | None
    r2: float | None
    within_interval: float | None


class FluxScore(Answer):
    flux: str
    method: str
    group: str
    count: int
    bias: float | None
    mae: float | None
    rmse: float | None
    r2: float | None
    relative_error: float | None
    within_interval: float | None


class ValuePair(Answer):
    measured: float
    estimated: float


class VerifyReport(Report):
    name = "verify"
    verdict: Verdict
    """The verdict on the wind estimates."""
    flux_verdict: Verdict
    scores: list[WindScore]
    pairs: dict[str, list[ValuePair]]
    """A sample of the measured and estimated winds, by anemometer."""
    fluxes: list[FluxScore] = Field(default_factory=list, exclude_if=lambda scores: not scores)
    """The scores against the station's own eddy covariance, if it has that."""


# Roughness


class CurvePoint(Answer):
    sector: float | None
    roughness_length: float
    rmse: float


class RoughnessReport(Report):
    name = "roughness"
    sectors: list[RoughnessRow]
    curve: list[CurvePoint]
    lacking: dict[str, str]
    """For each method, the sensors or settings that the station still needs."""
    since: Date | None = None
    """The date of the period's last lasting break in z0. If there is one, the report covers only the days from then."""


class Break(Answer):
    """A row of the table `breaks`."""

    sector: Number
    date: Date
    before: Number
    after: Number
    snht_p: Number
    pettitt_p: Number
    footprint_peak: Number = None
    footprint_80: Number = None
    ended: str | None = None
    """The end of an excursion, from which the values were as before the break."""
    earliest: str | None = None
    latest: str | None = None
    """The 90 % interval of the date."""
    ratio: Number = None
    """z0 after the break over z0 before it. `low` and `high` bound its 90 % interval."""
    low: Number = None
    high: Number = None
    wind_ratio: Number = None
    wind_factor: Number = None
    sector_wind_factor: Number = None
    cause: str | None = None


class YearlyWind(Answer):
    start: Date
    wind_measured: float
    wind_homogenised: float
    wind_homogenised_uncertainty: float


class Trend(Answer):
    method: str
    sector: float | None
    percent_per_decade: float | None
    low: float | None
    high: float | None
    factor_per_decade: float | None = None
    """The trend as a factor per decade, which is easier to read where it is large."""
    factor_low: float | None = None
    factor_high: float | None = None


class MonthlyRoughness(Answer):
    method: str
    month: int
    sector: float | None
    roughness_length: float


class ChangesReport(Report):
    name = "changes"
    method: str | None
    """The z0 method that was searched for breaks."""
    breaks: list[Break]
    trends: list[Trend]
    seasonal_cycle: list[MonthlyRoughness]
    series: list[RoughnessPoint]
    wind: list[YearlyWind]
    known_dates: list[Date]


def break_rows(breaks: Iterable[Break], sectors: int) -> list[dict[str, object]]:
    """Return the rows for a table that people read."""
    rows = with_sector_names(breaks, sectors)
    return [row | {name: row[name] and str(row[name])[:10] for name in ("ended", "earliest", "latest")} for row in rows]


def with_sector_names(rows: Iterable[RoughnessRow | Break | Trend], sectors: int) -> list[dict[str, object]]:
    """Return the `rows` for a table that people read."""
    return [{**dict(row), "sector": sector_name(row.sector, sectors)} for row in rows]


# Fluxes


class FluxMonth(Row):
    """The columns of `months` that come from the windows."""

    start: Date
    end: Date


class FluxReport(Report):
    name = "fluxes"
    days: list[DayRow]
    months: list[FluxMonth]
    pairs: dict[str, list[ValuePair]]
    """By flux, a sample of the measured values, each with the profile's estimate."""


# Evapotranspiration


class EvaporationDay(Row):
    """One day's ET0 and its inputs. Each configured slope adds a field."""

    date: Date
    et0: float | None
    et0_basis: str | None
    complete: bool
    etr: float | None = None
    solar_basis: str | None
    solar_radiation: float | None
    net_longwave_radiation: float | None
    net_radiation: float | None
    precipitation: float | None = None
    water_balance: float | None = None
    estimated: bool | None
    """True if any input was estimated."""
    year_total: float


class EvaporationReport(Report):
    name = "evaporation"
    days: list[EvaporationDay]
    days_without_et0: int = 0
    """The number of days without an ET0, between the record's first day and its last. Days without a row count too."""
    dekads: list[TotalRow]
    months: list[TotalRow]


class SlopeTotal(Answer):
    slope: float
    aspect: float
    et0: float | None
    """The ET0 of a mean year [mm]."""
    change: float | None
    """The change from level ground [%], in a mean year if all months have data, and otherwise on the period's days."""
    period_et0: float | None = None
    """The sum of the period's days [mm]."""


class SlopesReport(Report):
    name = "slopes"
    level: Number
    slopes: list[SlopeTotal]


class BrightnessPoint(Answer):
    brightness: float
    share: float | None
    """The ratio Rs/Ra."""


class FormulaFit(Answer):
    in_use: tuple[float, float]
    points: list[BrightnessPoint]
    fit: Fit | None
    lacking: str = Field("", exclude_if=lambda why: not why)
    """The reason why there is no fit."""


class Place(Answer):
    name: str
    latitude: float
    longitude: float


class GridPoint(Answer):
    latitude: float
    longitude: float
    a: float
    b: float


class CoefficientMap(Answer):
    formula: Formula
    grid: list[GridPoint]
    stations: list[Place]
    a_error: Number
    b_error: Number

    @classmethod
    def of(cls, grid: CoefficientGrid) -> Self:
        return cls(
            formula=grid.formula,
            grid=GridPoint.rows(grid.points),
            stations=[
                Place(name=station.name, latitude=station.latitude, longitude=station.longitude)
                for station in grid.stations
            ],
            a_error=grid.a_error,
            b_error=grid.b_error,
        )


class RadiationReport(Report):
    name = "radiation"
    sunshine: FormulaFit
    cloud: FormulaFit
    map: CoefficientMap

    @property
    def fits(self) -> dict[Formula, FormulaFit]:
        return {"sunshine": self.sunshine, "cloud": self.cloud}


# Health


class Completeness(Answer):
    """The shares of the windows, in per cent."""

    sensor: str
    quantity: str
    good: float
    suspect: float
    bad: float
    missing: float
    checks: str


class DriftDay(Answer):
    date: Date
    value: float | None
    level: float | None
    baseline: float | None
    threshold: float | None
    state: str


class DriftHistory(Answer):
    name: str
    title: str
    unit: str
    days: list[DriftDay]


class Work(Answer):
    """An entry in the log of maintenance."""

    time: Time
    kind: str
    subject: str
    note: str
    id: str = ""


class HistoryEntry(Work):
    """An event, or something that a person has done."""

    author: str


class HealthReport(Report):
    name = "health"
    sensors: list[Completeness]
    statistics: list[DriftHistory]
    events: list[EventRow]
    maintenance: list[Work]
    history: list[HistoryEntry] = Field(default_factory=list)
    amendments: list[Amendment]
    """The amendments in force that overlap the period."""


class MonitoringReport(Report):
    name = "monitoring"
    sensors: list[Monitoring]


AnyReport = (
    StabilityReport
    | WindReport
    | VerifyReport
    | RoughnessReport
    | ChangesReport
    | FluxReport
    | EvaporationReport
    | SlopesReport
    | RadiationReport
    | HealthReport
    | MonitoringReport
)
