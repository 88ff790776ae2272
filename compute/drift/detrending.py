"""Remove stability and wind-sector effects from sensor differences before drift testing."""

from itertools import pairwise

import numpy as np

from mastwatch.compute.arrays import FloatArray, first_known
from mastwatch.compute.drift.comparisons import Comparison
from mastwatch.compute.drift.pooling import Daily, weighted_quantile
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.surface.roughness import sector_index

_FIRST_DAYS = 20
"""Effects are measured relative to this many first days, so that the level does not move while they are learned."""
_SECTORS = 36
_SECTOR_HOURS, _MOST_VISITS = 2, 40
"""A day counts in full for a sector with this many hours of wind from it, and this many such days are remembered."""
_LEVEL_GAIN = 0.3
"""The daily gain of the running level against which the sector effects are learned."""


def weather_effect(
    batch: WindowBatch,
    comparison: Comparison,
    state: ModelState,
    weather: FloatArray,
    penalties: FloatArray,
    values: FloatArray,
    weight: FloatArray,
) -> FloatArray:
    """Predict the weather's effect by ridge regression on earlier days, fitted to the variation within each day."""
    size, daily = weather.shape[1], []
    rows = np.where(weight[:, None] > 0, np.column_stack((weather, values)), 0)
    for a, b in pairwise(batch.by_day.edges):
        own = weight[a:b, None]
        centred = rows[a:b] - (own * rows[a:b]).sum(axis=0) / max(own.sum(), 1e-9)
        daily.append(((centred[:, :size] * own).T @ centred).ravel() * batch.hours)
    restart = batch.changed(*comparison.sensors)

    def earlier(name: str, sums: FloatArray, half_life: float = np.inf) -> FloatArray:
        return state.sums(name, sums, half_life=half_life, restart=restart, of=comparison.named_after)

    sums = earlier("ratio_weather", np.array(daily), half_life=180).reshape(-1, size, size + 1)
    slopes = np.linalg.solve(sums[..., :size] + np.diag(penalties), sums[..., size:])[..., 0]
    totals = np.add.reduceat(np.column_stack((weight, weight[:, None] * rows[:, :size])), batch.by_day.edges[:-1])
    totals = earlier("first_weather", totals * (earlier("ratio_days", np.sign(totals[:, :1])) < _FIRST_DAYS))
    usual = first_known(totals[:, 1:] / totals[:, :1], 0)
    return np.asarray(((weather - usual[batch.day_index]) * slopes[batch.day_index]).sum(axis=1))


def by_direction(
    batch: WindowBatch,
    comparison: Comparison,
    state: ModelState,
    direction: FloatArray,
    values: FloatArray,
    weight: FloatArray,
) -> Daily:
    """Return each day's `values` less the usual ones for each direction. Wakes scatter, and so get little weight."""
    usable = (weight > 0) & ~np.isnan(values)
    cell = (batch.day_index * (_SECTORS + 1) + sector_index(direction, _SECTORS))[usable]
    count, total, squares = (
        np.bincount(cell, weight[usable] * terms, len(batch.days) * (_SECTORS + 1)).reshape(len(batch.days), -1)
        for terms in (1, values[usable], values[usable] ** 2)
    )
    mean = first_known(total / count, 0)
    spread = np.maximum(first_known(squares / count, 0) - mean**2, 0)
    visit = np.minimum(count * batch.hours / _SECTOR_HOURS, 1)
    least_variance = (comparison.check.least / 2) ** 2

    def departure(day: int, state: FloatArray) -> tuple[float, float]:
        visits, usual, variance, _ = state
        weights = visit[day] * visits / (visits + 2) / (variance + least_variance)
        return weights @ (mean[day] - usual) / weights.sum(), weights.sum()

    def learn(day: int, state: FloatArray) -> FloatArray:
        visits, usual, variance, (days, level, typical, *_) = state
        gain = first_known(visit[day] / (visits + visit[day]), 0)
        surprise = mean[day] - level - usual
        learned = np.zeros_like(state)
        learned[0] = np.minimum(visits + visit[day], _MOST_VISITS)
        learned[1] = usual + gain * surprise
        learned[2] = variance + gain * (spread[day] + (1 - gain) * surprise**2 - variance)
        value, weight = departure(day, state)
        if days < _FIRST_DAYS:
            typical = np.nan_to_num(weighted_quantile(learned[1], np.sqrt(learned[0]), 0.5))
        elif weight:
            level += _LEVEL_GAIN * (value - level)
        learned[3, :3] = days + visit[day].any(), level, typical
        return learned

    blank, restart = np.zeros((4, _SECTORS + 1)), batch.changed(*comparison.sensors)
    states = state.carry("sectors", blank, learn, restart, comparison.named_after)
    value, weight = np.array([departure(day, state) for day, state in enumerate(states)]).T
    days, _, typical = states[:, 3, :3].T
    return value + typical, np.where(days >= _FIRST_DAYS / 4, weight, 0)
