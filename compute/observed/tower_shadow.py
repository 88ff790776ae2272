"""Decide which of a level's anemometers are in the tower shadow."""

import numpy as np

from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.model_state import ModelState
from mastwatch.compute.surface.roughness import sector_index

_SHADOW = 0.08
"""The shortfall against the level's fastest boom from which one is in the shadow. Blockage upwind of a mast is less."""
_DEEPEST_SHADOW = 0.6
"""A boom that falls further short has stopped, and cannot be scaled up."""
_SECTORS = 36
_INFORMATIVE_WIND = 3.0  # m/s
_FEWEST_HOURS, _HALF_LIFE = 1, 60


@quiet
def judge_booms(batch: WindowBatch, booms: list[Sensor], state: ModelState) -> tuple[BoolArray, FloatArray]:
    """Return, by boom and window, whether it is in the tower shadow, and its usual share of the free wind.

    Without a configured shadow, earlier days' ratios from that direction decide. Until those exist, the window's
    own ratio does.
    """
    stated = np.array([batch.in_shadow(sensor) for sensor in booms])
    if len(booms) == 1:
        return stated, np.ones(stated.shape)
    speeds = np.array([batch.read(sensor) for sensor in booms])
    fastest = np.fmax.reduce(speeds)
    shortfall = 1 - speeds / fastest
    informative = (fastest > _INFORMATIVE_WIND) & (np.isfinite(speeds).sum(axis=0) > 1)
    usual = _usual_shortfall(batch, np.where(informative, shortfall, np.nan), booms, state)
    is_known = np.array([sensor.boom is not None for sensor in booms])[:, None] & ~np.isnan(batch.direction)
    by_ratio = first_known(usual, np.where(informative, shortfall, 0)) > _SHADOW
    return stated | (by_ratio & ~is_known), 1 - np.minimum(first_known(usual, 0), _DEEPEST_SHADOW)


def _usual_shortfall(batch: WindowBatch, shortfall: FloatArray, booms: list[Sensor], state: ModelState) -> FloatArray:
    sector = sector_index(batch.direction, _SECTORS)
    cell, cells = batch.day_index * (_SECTORS + 1) + sector, len(batch.days) * (_SECTORS + 1)
    daily = []
    for own in shortfall:
        known = ~np.isnan(own) & (sector < _SECTORS)
        daily.append([np.bincount(cell[known], terms, cells) for terms in (None, own[known])])
    by_day = np.moveaxis(np.array(daily, dtype=np.float64), -1, 0).reshape(len(batch.days), _SECTORS + 1, -1, 2)
    name, restart = f"shadow_{booms[0].height:g}m", batch.changed(*booms)
    sums = state.sums(name, by_day * batch.hours, half_life=_HALF_LIFE, restart=restart)
    hours, total = sums[batch.day_index, sector].T
    return np.where(hours >= _FEWEST_HOURS, total / hours, np.nan)
