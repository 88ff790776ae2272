"""Events as the service keeps them: day by day, with their commands, and as people are told of them."""

import asyncio
import json
import shlex
from itertools import pairwise

import pytest
from polars.testing import assert_frame_equal

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY
from mastwatch.compute.text import to_csv
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.service.notify import Channel
from mastwatch.storage.combining import Incoming
from tests.support import START, csv, days
from tests.support.records import altered, imported, table
from tests.support.rig import write_config
from tests.support.tower import INTERVAL, TOWER, with_faults

WEARING = SimulatedFault("gain", "u10b", START + 40 * DAY, -0.05)


def gap(sensor, first, last):
    return SimulatedFault("silent", sensor, days(first, last).start, end=days(first, last).end)


def test_a_tower_s_faults_give_the_same_rows_piece_by_piece_as_all_at_once():
    stuck = SimulatedFault("stuck", "t2", START + 30 * DAY, 20, end=START + 33 * DAY)
    gaps = [
        gap("rh2", 28.5, 28.7),
        gap("p", 31.9, 32.1),
        gap("rh10", 36, 38),
        gap("rh10", 44, 44.3),
        gap("rh2", 50, 50.2),
    ]
    samples = with_faults(WEARING, stuck, *gaps, until=56)
    edges = [28.6, 30.1, 31, 32, 33.4, 36.5, 37.2, 41, 44.1, 45, 46.5, 49.9, 50.1, 56]
    with imported(TOWER, samples) as whole, imported(TOWER, days(0, edges[0]).select(samples)) as pieces:
        for first, last in pairwise(edges):
            pieces.add_samples(TOWER.id, Incoming(days(first, last).select(samples), INTERVAL))
            pieces.refresh(TOWER.id)
        assert table(whole, Table.EVENTS)["sensors"].sort().to_list() == ["rh10", "rh2", "rh2 p", "t2", "u10b"]
        for name in (Table.WINDOWS, Table.DRIFT, Table.EVENTS):
            assert_frame_equal(table(pieces, name), table(whole, name), check_exact=True)


def test_an_event_s_command_deals_with_it(cli, tmp_path):
    write_config(tmp_path / "mastwatch.toml", [TOWER])
    samples = with_faults(WEARING, SimulatedFault("offset", "p", START + 5 * DAY, 300, end=START + 6 * DAY), until=55)
    (tmp_path / "tower.csv").write_bytes(to_csv(samples.rename(TOWER.channels, strict=False)))
    cli("import", tmp_path / "tower.csv")
    commands = csv(cli("export", "events"))["command"].to_list()
    assert [command.split()[1] for command in commands] == ["exclude", "correct"]
    assert commands[1] in cli("alerts", "list")
    assert json.loads(cli("amendments", "--json")) == []
    for command in commands:
        cli(*shlex.split(command)[1:])
    assert "No alerts." in cli("alerts", "list", "--all")


@pytest.mark.parametrize(("send", "expected"), [("visit", ["p"]), ("all", ["p", "rh2"])])
def test_people_are_told_only_what_needs_a_visit(send, expected):
    samples = with_faults(gap("rh2", 2.85, 3), SimulatedFault("offset", "p", START + 2 * DAY, 300), until=3)
    told = []

    async def tell(notice):
        told.append(notice.event.sensors)
        return True

    with imported(altered(TOWER, alerts={"send": send}), samples) as monitor:
        asyncio.run(Channel("people", "people", tell).catch_up(monitor.stations[TOWER.id]))
    assert told == expected
