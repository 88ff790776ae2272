"""Run one step of the pipeline again under other constants, without the steps before it."""

from copy import copy
from dataclasses import replace
from typing import Any
from unittest import mock

from mastwatch.compute import pipeline
from mastwatch.compute.estimates.learning import Learner
from mastwatch.compute.model.station import Station
from tests.support.records import analysed_as


def calls_of(step: str, name: str, station: Station) -> list[tuple[Any, ...]]:
    """Analyse a record, and return the arguments with which the pipeline called the `step` for each layout."""
    with mock.patch.object(pipeline, step, wraps=getattr(pipeline, step)) as spy:
        analysed_as(name, station)
    return [call.args for call in spy.call_args_list]


def afresh(learner: Learner) -> Learner:
    """Return a learner whose state does not pile up the entries of every run."""
    state = copy(learner.state)
    state._entries = []
    return replace(learner, state=state)
