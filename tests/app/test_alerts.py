"""Events as the service keeps them: day by day, with their commands, and as people are told of them."""

import asyncio
import json
import shlex
from itertools import pairwise

import pytest
from polars.testing import assert_frame_equal

from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, MINUTE
from mastwatch.compute.text import to_csv
from mastwatch.config.model import Recipient
from mastwatch.engine.monitor import Monitor, now
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.service.live_alerts import LiveAlerts
from mastwatch.service.notice_text import event_message
from mastwatch.service.notify import Channel
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support import START, csv, days, farms
from tests.support.records import altered, derived, imported, table
from tests.support.rig import write_config
from tests.support.tower import INTERVAL, TOWER, with_faults

WEARING = SimulatedFault("gain", "u10b", START + 40 * DAY, -0.05)


def gap(sensor, first, last):
    return SimulatedFault("silent", sensor, days(first, last).start, end=days(first, last).end)


@pytest.mark.long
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
        asyncio.run(
            Channel("people", "people", tell, Recipient(url="json://127.0.0.1")).send_due(stations(monitor), None)
        )
    assert told == expected


def stations(monitor):
    return monitor.stations.values()


def test_a_recipient_hears_of_its_own_stations_and_gets_one_list_a_day():
    dead = [SimulatedFault("stuck", "t2", START + DAY, 9)]
    told = []

    async def tell(notice):
        told.append(notice)
        return True

    with farms.network(period=days(0, 3), farm1=dead, farm2=dead) as monitor:
        for number, settings in enumerate(({"stations": "*m2"}, {"send": "daily"})):
            channel = Channel("people", str(number), tell, Recipient(url="json://127.0.0.1", **settings))
            for _ in range(2):
                asyncio.run(channel.send_due(stations(monitor), "https://masts.example"))
        notice, daily = told
        message = event_message(monitor.describe("farm2"), notice.event, "https://masts.example", is_raised=True)
    assert (notice.station.id, message.title) == ("farm2", "Farm 2: t2 is stuck")
    for part in (
        "It began at 2024-06-02",
        "Last readings, at 2024-06-04",
        "https://masts.example/sensors?station=farm2",
    ):
        assert part in message.body
    assert daily.title == "Mastwatch: visits are needed at 2 stations"
    assert daily.body.startswith("1. Farm 1: t2 is stuck")


def test_a_station_that_is_never_heard_is_raised(tmp_path):
    with Monitor(DataFolder(tmp_path), [TOWER]) as monitor:
        alerts = LiveAlerts(monitor[TOWER.id])
        alerts.check(None, now(), listening_since=now() - 10 * MINUTE)
        monitor.refresh_all()
        assert monitor.describe(TOWER.id).open_events == []
        alerts.check(None, now(), listening_since=now() - 40 * MINUTE)
        monitor.refresh_all()
        (event,) = monitor.describe(TOWER.id).open_events
    assert (event.kind, event.severity) == ("silent", "visit")
    assert event.message.startswith("Nothing has ever been received")


def test_a_move_towards_agreement_is_no_drift():
    repaired = SimulatedFault("offset", "t10b", START, 0.6, end=START + 55 * DAY)
    assert derived(TOWER, with_faults(repaired, until=80)).events.is_empty()
    broken = SimulatedFault("offset", "t10b", START + 55 * DAY, 0.6)
    assert derived(TOWER, with_faults(broken, until=80)).events["sensors"].to_list() == ["t10b"]


def test_an_exclusion_leaves_the_sound_days_between_two_episodes():
    spikes = [SimulatedFault("offset", "p", days(day, 0).start, 300, end=days(0, day + 0.5).end) for day in (2, 8)]
    with imported(TOWER, with_faults(*spikes, until=12)) as monitor:
        excluded = []
        while events := monitor[TOWER.id].results.events():
            (event,) = events
            excluded.append((event.proposal.sensors, event.proposal.period))
            monitor.amend(TOWER.id, [event.proposal])
            monitor.refresh(TOWER.id)
    assert sorted(excluded) == [(("p",), days(2, 2.5)), (("p",), days(8, 8.5))]
