"""The iteration behind every solution for the Obukhov length."""

from collections.abc import Callable

import numpy as np

from mastwatch.compute.arrays import FloatArray, quiet

_LONGEST_STEP = 1.0
_TOLERANCE = 1e-7
"""Newton's error is the square of its last step, so a step this small leaves only rounding."""
_MOST_STEPS = 120
BLOCK = 8192
"""The number of rows that are solved together, whose arrays fit in the processor's cache."""

Residual = Callable[..., tuple[FloatArray, FloatArray]]


@quiet
def first_root(residual: Residual, guess: FloatArray, limit: FloatArray, *parameters: FloatArray) -> FloatArray:
    """Return each row's root of a rising function that is nearest to `guess`, or NaN if none is below `limit`.

    `residual(x, *parameters)` gives the function and its slope. Newton's steps are kept short, so that
    they do not leap to a far branch, and fall back on bisection once the root is bracketed. A row stops
    when it has converged, so its result does not depend on the others.
    """
    roots = np.full(len(guess), np.nan)
    for start in range(0, len(guess), BLOCK):
        block = slice(start, start + BLOCK)
        rows = np.arange(start, min(start + BLOCK, len(guess)))
        x, ceiling, given = np.minimum(guess[block], limit[block]), limit[block], [p[block] for p in parameters]
        low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        for _ in range(_MOST_STEPS):
            value, slope = residual(x, *given)
            low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
            step = np.clip(-value / np.maximum(slope, 1e-12), -_LONGEST_STEP, _LONGEST_STEP)
            x = x + step
            converged = np.abs(step) < _TOLERANCE
            outside = ((x <= low) | (x >= high)) & ~converged
            if outside.any():
                x = np.where(outside, (low + high) / 2, x)
                converged |= high - low < _TOLERANCE**2
            going = ~converged & (low < ceiling) & np.isfinite(x)
            if not going.all():
                roots[rows[converged]] = x[converged]
                if not going.any():
                    break
                rows, x, low, high, ceiling = rows[going], x[going], low[going], high[going], ceiling[going]
                given = [parameter[going] for parameter in given]
    return roots
