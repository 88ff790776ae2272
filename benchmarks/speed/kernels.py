"""The solver, ET0 and the checks, on arrays in memory."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import refet
from ioos_qc import qartod
from scipy.optimize import brentq

from benchmarks.speed import masts
from benchmarks.speed.figure import Figure, seconds
from mastwatch import compute
from mastwatch.compute.aggregate import checks
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.timeline import MINUTE, SECOND, instants
from mastwatch.ingest.simulator import HIGH, LOW, Simulator

_ROWS_FOR_BRENTQ = 20_000


def _psi(zeta: float) -> tuple[float, float]:
    """ψm and ψh in plain floats, which is the quickest that a solver of one row can have them."""
    if zeta < 0:
        x = (1 - 16 * zeta) ** 0.25
        half = math.log((1 + x * x) / 2)
        return 2 * math.log((1 + x) / 2) + half - 2 * math.atan(x) + math.pi / 2, 2 * half
    shared = 0.667 * (zeta - 5 / 0.35) * math.exp(-0.35 * zeta) + 0.667 * 5 / 0.35
    return -zeta - shared, 1 - (1 + 2 * zeta / 3) ** 1.5 - shared


def _residual(inverse_length: float, bulk: float) -> float:
    low, high, logarithm = _psi(LOW * inverse_length), _psi(HIGH * inverse_length), math.log(HIGH / LOW)
    return inverse_length - bulk * (logarithm - high[0] + low[0]) ** 2 / (logarithm - high[1] + low[1])


def _by_brentq(u2: float, u10: float, t2: float, t10: float) -> float:
    bulk = 9.81 * (t10 - t2 + 9.81 / 1005 * (HIGH - LOW)) / (273.15 + (t2 + t10) / 2) / (u10 - u2) ** 2
    return float(brentq(_residual, 0, math.copysign(100, bulk), args=(bulk,), xtol=1e-15, rtol=1e-12))


def _solver() -> Iterator[Figure]:
    means = Simulator().truth(masts.START + np.arange(1_000_000) * 10 * MINUTE).means
    u2, u10, t2, t10 = columns = [means[name] for name in ("u2", "u10", "t2", "t10")]
    rows = np.column_stack(columns)[:_ROWS_FOR_BRENTQ].tolist()

    def solve(low: float | np.ndarray = LOW) -> compute.SurfaceLayer:
        heights = (low, HIGH)
        return compute.solve_two_level(
            wind=(u2, u10), wind_heights=heights, temperature=(t2, t10), temperature_heights=heights
        )

    def row_by_row() -> list[float]:
        return [_by_brentq(*row) for row in rows]

    own, peer = seconds(solve, 5) / len(u2), seconds(row_by_row, 5) / len(rows)
    error = np.abs(solve().inverse_obukhov_length[: len(rows)] / row_by_row() - 1).max()
    basis = f"{own * 1e6:.3f} against {peer * 1e6:.1f} µs a row"
    yield Figure("Monin-Obukhov solver, times as fast as `brentq`", peer / own, "≥", 100, basis)
    apart = seconds(lambda: solve(np.full(len(u2), LOW))) / len(u2)
    yield Figure("The same with heights given row by row", peer / apart, basis=f"{apart * 1e6:.3f} µs a row")
    yield Figure("Its largest difference from `brentq` in L, in parts per billion", error * 1e9, "≤", 1)


def _et0() -> Iterator[Figure]:
    chance, size = np.random.default_rng(0), 1_000_000
    day, low, wind = chance.integers(1, 366, size), chance.uniform(-5, 20, size), chance.uniform(0.5, 6, size)
    high, vapour = low + chance.uniform(3, 15, size), compute.saturation_vapour_pressure(low - 2) / 10
    solar = compute.extraterrestrial_radiation(45.8, day) * chance.uniform(0.25, 0.75, size)

    def own() -> np.ndarray:
        return compute.daily_et0(
            temperature_min=low,
            temperature_max=high,
            vapour_pressure_kpa=vapour,
            wind=wind,
            solar=solar,
            latitude=45.8,
            day_of_year=day,
            elevation=120,
        )

    def peer() -> np.ndarray:
        return refet.Daily(tmin=low, tmax=high, ea=vapour, rs=solar, uz=wind, zw=2, elev=120, lat=45.8, doy=day).eto()

    mine, theirs = seconds(own, 5), seconds(peer, 5)
    basis = f"{mine:.3f} against {theirs:.3f} s a million days; they differ by {np.abs(own() - peer()).max():.3f} mm"
    yield Figure("Daily ET0, times as fast as `refet`", theirs / mine, "≥", 1, basis)


def _checks() -> Iterator[Figure]:
    month, sensor = pl.concat(map(masts.day, range(30))), masts.mast().sensors["t2"]
    times, values = instants(month), month["t2"].to_numpy().copy()
    values[5000::5000] += 8
    spike, flat = sensor.spike_limit or 0, sensor.flat_limit or 0

    def own() -> list[np.ndarray]:
        windows = Groups.of(masts.mast().timeline.window_ends(times))
        return [
            checks.out_of_range(values, sensor.limits),
            checks.spikes(times, values, spike, windows),
            checks.steps(times, values, 2 * spike, windows),
            checks.lasting(times, checks.unchanged(times, values, values, SECOND), flat, SECOND),
        ]

    def peer() -> None:
        stamps = times.astype("datetime64[us]")
        qartod.gross_range_test(values, sensor.limits)
        qartod.spike_test(values, fail_threshold=spike)
        qartod.rate_of_change_test(values, stamps, 2 * spike)
        # Its cost grows with the length of line that it looks for, so it is given minutes, not our hours.
        qartod.flat_line_test(values, stamps, 60, 300, tolerance=0.001)

    mine, theirs = seconds(own), seconds(peer, 1)
    basis = f"{mine:.3f} against {theirs:.1f} s a channel-month, in which it finds {own()[1].sum()} spikes"
    yield Figure("Range, spike, step and flat-line checks, times as fast as `ioos_qc`", theirs / mine, "≥", 50, basis)


def kernels(_: Path) -> Iterator[Figure]:
    yield from _solver()
    yield from _et0()
    yield from _checks()
