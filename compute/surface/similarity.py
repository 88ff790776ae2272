"""Monin-Obukhov similarity functions: φ(ζ), the dimensionless gradient, and its integral ψ(ζ).

ψ(ζ) is the integral of (φ(0) − φ(x)) / x from 0 to ζ, so that a profile between heights a and b is
F = φ(0) ln(b/a) − ψ(b/L) + ψ(a/L).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from mastwatch.compute.air import VON_KARMAN
from mastwatch.compute.arrays import FloatArray, as_float_array, as_float_arrays, finite, positive, quiet


class Form(ABC):
    """A similarity function on one side of neutral."""

    neutral: float = 1.0
    """φ(0)."""

    @abstractmethod
    def evaluate(self, zeta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return φ and ψ together, since they share most of their computation."""

    def between(self, low: FloatArray, high: FloatArray, inverse_length: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return F between two heights, and its derivative with respect to ln |1/L|."""
        zetas = np.array([low * inverse_length, high * inverse_length])
        (phi_low, phi_high), (psi_low, psi_high) = self.evaluate(zetas)
        return self.neutral * np.log(high / low) - psi_high + psi_low, phi_high - phi_low


@dataclass(frozen=True)
class _QuarterPower(Form):
    """φ = (1 − γζ)^−¼, integrated by Paulson (1970)."""

    gamma: float

    def evaluate(self, zeta: FloatArray) -> tuple[FloatArray, FloatArray]:
        square = np.sqrt(1 - self.gamma * zeta)
        x = np.sqrt(square)
        return 1 / x, np.log((1 + x) ** 2 * (1 + square) / 8) - 2 * np.arctan(x) + np.pi / 2


@dataclass(frozen=True)
class _HalfPower(Form):
    """φ = φ(0) (1 − γζ)^−½."""

    gamma: float
    neutral: float = 1.0

    def evaluate(self, zeta: FloatArray) -> tuple[FloatArray, FloatArray]:
        y = np.sqrt(1 - self.gamma * zeta)
        return self.neutral / y, 2 * self.neutral * np.log((1 + y) / 2)


@dataclass(frozen=True)
class _Linear(Form):
    """φ = φ(0) + βζ."""

    beta: float
    neutral: float = 1.0

    def evaluate(self, zeta: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.neutral + self.beta * zeta, -self.beta * zeta


@dataclass(frozen=True)
class _BeljaarsHoltslag(Form):
    """The stable forms of Beljaars and Holtslag (1991), which have no critical Richardson number."""

    heat: bool

    def evaluate(self, zeta: FloatArray) -> tuple[FloatArray, FloatArray]:
        b, c, d = 0.667, 5.0, 0.35
        decay = b * np.exp(-d * zeta)
        phi, psi = zeta * decay * (1 + c - d * zeta), (zeta - c / d) * decay + b * c / d
        if not self.heat:
            return 1 + zeta + phi, -zeta - psi
        root = np.sqrt(1 + 2 * zeta / 3)
        return 1 + zeta * root + phi, 1 - root * root * root - psi


@dataclass(frozen=True)
class _Keyps(Form):
    """The root of φ⁴ − γζφ³ = 1."""

    gamma: float

    def evaluate(self, zeta: FloatArray) -> tuple[FloatArray, FloatArray]:
        target = self.gamma * zeta
        # φ − φ⁻³ is concave and this guess is below the root, so Newton's steps never overshoot.
        phi = np.where(target < 0, 1 / np.cbrt(1 + np.abs(target)), np.maximum(target, 1))
        for _ in range(7):
            cube = 1 / (phi * phi * phi)
            phi = phi - (phi - cube - target) / (1 + 3 * cube / phi)
        logarithm = np.log((1 + phi) ** 2 * (1 + phi * phi) / (8 * phi**3))
        return phi, 1 - phi + logarithm + 2 * np.arctan(phi) - np.pi / 2


@dataclass(frozen=True)
class Function:
    """A similarity function, for momentum or for heat, on both sides of neutral."""

    unstable: Form
    stable: Form

    @quiet
    def _evaluate(self, zeta: ArrayLike, part: int, *, when_neutral: float) -> FloatArray:
        zeta = as_float_array(zeta)
        values = np.where(zeta == 0, when_neutral, np.nan)
        for side, form in ((zeta < 0, self.unstable), (zeta > 0, self.stable)):
            if side.any():
                values[side] = form.evaluate(zeta[side])[part]
        return finite(values)

    def phi(self, zeta: ArrayLike) -> FloatArray:
        """Return the dimensionless gradient at ζ = z/L."""
        return self._evaluate(zeta, 0, when_neutral=self.stable.neutral)

    def psi(self, zeta: ArrayLike) -> FloatArray:
        """Return the correction to the logarithmic profile at ζ = z/L."""
        return self._evaluate(zeta, 1, when_neutral=0.0)

    @quiet
    def profile(self, low: ArrayLike, high: ArrayLike, inverse_length: ArrayLike) -> FloatArray:
        """Return F, the integral of φ(z/L) dz/z from height `low` to `high` [m], given 1/L [1/m]."""
        low, high, inverse_length = as_float_arrays(positive(low), positive(high), inverse_length)
        at_high, at_low = self.psi(np.array([high, low]) * inverse_length)
        return finite(self.stable.neutral * np.log(high / low) - at_high + at_low)


class Similarity(StrEnum):
    """A set of similarity functions, with the von Kármán constant that it was fitted with."""

    BELJAARS_HOLTSLAG = "beljaars_holtslag"
    BUSINGER = "businger"
    HOGSTROM = "hogstrom"
    SIMPLIFIED = "simplified"
    KEYPS = "keyps"

    @classmethod
    def _missing_(cls, value: object) -> None:
        raise ValueError(f"{value!r} is not a set of similarity functions. Choose from: {', '.join(cls)}.")

    @property
    def momentum(self) -> Function:
        return _FUNCTIONS[self][0]

    @property
    def heat(self) -> Function:
        return _FUNCTIONS[self][1]

    @property
    def von_karman(self) -> float:
        return 0.35 if self is Similarity.BUSINGER else VON_KARMAN


_FUNCTIONS = {
    Similarity.BELJAARS_HOLTSLAG: (
        Function(_QuarterPower(16), _BeljaarsHoltslag(heat=False)),
        Function(_HalfPower(16), _BeljaarsHoltslag(heat=True)),
    ),
    Similarity.BUSINGER: (
        Function(_QuarterPower(15), _Linear(4.7)),
        Function(_HalfPower(9, neutral=0.74), _Linear(4.7, neutral=0.74)),
    ),
    Similarity.HOGSTROM: (
        Function(_QuarterPower(19.3), _Linear(6)),
        Function(_HalfPower(11.6, neutral=0.95), _Linear(7.8, neutral=0.95)),
    ),
    Similarity.SIMPLIFIED: (Function(_QuarterPower(15), _Linear(5)), Function(_HalfPower(15), _Linear(5))),
    Similarity.KEYPS: (Function(_Keyps(18), _Keyps(18)), Function(_Keyps(18), _Keyps(18))),
}
DEFAULT = Similarity.BELJAARS_HOLTSLAG
