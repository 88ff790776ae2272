"""Eddy covariances of one averaging period. The series are evenly spaced, with NaN for a missing sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet

_STATIONARITY_PARTS = 6
_CORRELATED_SECONDS = 60
"""The random error sums the covariance functions up to this lag, which is several integral time scales."""
_CLEAR_PEAK = 3
"""A covariance's peak shows the time lag only if it is this many random errors high."""


class Covariance(NamedTuple):
    covariance: float
    error: float
    """The standard deviation of its random error."""
    nonstationarity: float
    lag: float
    """The seconds by which the scalar followed the vertical wind."""


class Lags(NamedTuple):
    """The range of a search for the time lag, and the lag that is taken if it finds none. All are in seconds."""

    least: float = 0
    most: float = 0
    nominal: float = 0


NO_LAG = Lags()


def double_rotation(u: FloatArray, v: FloatArray, w: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Turn the axes so that the means of v and then of w are zero (Tanner and Thurtell, 1969)."""
    known = ~np.isnan(u + v + w)
    mean_u, mean_v, mean_w = (component[known].mean() for component in (u, v, w))
    yaw, pitch = np.arctan2(mean_v, mean_u), np.arctan2(mean_w, np.hypot(mean_u, mean_v))
    along, across = u * np.cos(yaw) + v * np.sin(yaw), v * np.cos(yaw) - u * np.sin(yaw)
    return along * np.cos(pitch) + w * np.sin(pitch), across, w * np.cos(pitch) - along * np.sin(pitch)


@dataclass(frozen=True)
class Fluctuations:
    """A series minus its block average, with zero for a missing sample."""

    values: FloatArray
    known: BoolArray
    rate: float
    """The sampling rate [Hz]."""

    @classmethod
    def of(cls, series: FloatArray, rate: float) -> Self:
        known = ~np.isnan(series)
        return cls(first_known(series - series[known].mean(), 0), known, rate)

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.values @ self.values / self.known.sum()))

    @property
    def reach(self) -> int:
        """The longest lag of a covariance function, in samples."""
        return min(round(_CORRELATED_SECONDS * self.rate), len(self.values) // 4)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        # The padding keeps the series' ends from meeting, and gives a length that the transform is quick for.
        return np.fft.rfft(self.values, -(-(len(self.values) + self.reach) // 4096) * 4096)

    def covariance_function(self, later: "Fluctuations") -> FloatArray:
        """Return the covariance for each lag of `later` from −`reach` to `reach` samples."""
        circular = np.fft.irfft(self._spectrum.conj() * later._spectrum) / np.count_nonzero(self.known & later.known)
        return np.concatenate((circular[-self.reach :], circular[: self.reach + 1]))

    @cached_property
    def autocovariance(self) -> FloatArray:
        return self.covariance_function(self)


@quiet
def stress(u: FloatArray, v: FloatArray, vertical: Fluctuations) -> Covariance:
    """Return the size of the kinematic stress, which is u*². It is the flux of the wind along its own direction."""
    along, across = (Fluctuations.of(component, vertical.rate).values @ vertical.values for component in (u, v))
    angle = np.arctan2(across, along)
    return scalar_flux(u * np.cos(angle) + v * np.sin(angle), vertical)


@quiet
def scalar_flux(series: FloatArray, vertical: Fluctuations, lags: Lags = NO_LAG) -> Covariance:
    """Return a series' covariance with the vertical wind, at the lag that makes it largest."""
    scalar, reach = Fluctuations.of(series, vertical.rate), vertical.reach
    cross = vertical.covariance_function(scalar)
    # Finkelstein and Sims (2001).
    variance = (vertical.autocovariance @ scalar.autocovariance + cross @ cross[::-1]) / scalar.known.sum()
    error = float(np.sqrt(max(variance, 0)))

    least, most, nominal = np.clip(np.rint(np.array(lags) * vertical.rate), -reach, reach).astype(int).tolist()
    peak = least + int(np.abs(cross[reach + least : reach + most + 1]).argmax())
    lag = peak if least < peak < most and abs(cross[reach + peak]) > _CLEAR_PEAK * error else nominal
    wind = np.where(vertical.known, vertical.values, np.nan)
    pairs = np.array((wind[: len(wind) - lag], series[lag:]) if lag >= 0 else (wind[-lag:], series[:lag]))
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    whole = _covariance(pairs)
    # Foken and Wichura (1996).
    of_parts = np.mean([_covariance(part) for part in np.array_split(pairs, _STATIONARITY_PARTS, axis=1)])
    return Covariance(whole, error, float(np.abs(of_parts / whole - 1)), lag / vertical.rate)


def _covariance(pairs: FloatArray) -> float:
    first, second = pairs
    return float((first - first.mean()) @ (second - second.mean()) / len(first))
