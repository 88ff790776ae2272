"""Only what has been copied to the archive leaves the table of recent samples."""

from contextlib import closing

import polars as pl
import pytest

from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, MINUTE, SECOND, TIME, Period
from mastwatch.storage import recent
from mastwatch.storage.archive import Piece
from mastwatch.storage.database import Database
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.recent import RecentCounts, delete_recent

MIDNIGHT = 20_000 * DAY
UNTIL = MIDNIGHT + HOUR
YESTERDAY, TODAY = Piece(SECOND, Period(MIDNIGHT - HOUR, MIDNIGHT)), Piece(SECOND, Period(MIDNIGHT, UNTIL))
ALL_COPIED = [(station, piece) for station in "ab" for piece in (YESTERDAY, TODAY)]


def store(database, station, minutes, *, interval=SECOND, channel="u2"):
    times = pl.Series("time", [MIDNIGHT + minute * MINUTE for minute in minutes]).cast(TIME)
    rows = times.to_frame().with_columns(station=pl.lit(station), interval=interval, channel=pl.lit(channel), value=1.0)
    with database.transaction() as transaction:
        transaction.insert("recent", rows)


def left(database, station):
    """The minutes of its readings in the finished hours."""
    times = database.query("SELECT epoch_us(time) FROM recent WHERE station = ? ORDER BY time", station).to_series()
    return [(time - MIDNIGHT) // MINUTE for time in times if time <= UNTIL]


@pytest.fixture(params=["at once", "in parts"])
def database(request, tmp_path, monkeypatch):
    if request.param == "in parts":
        monkeypatch.setattr(recent, "_READINGS_AT_ONCE", 70)
    with closing(Database(DataFolder(tmp_path))) as database:
        for station in "ab":
            store(database, station, range(-59, 71))
        yield database


def test_all_that_was_copied_goes_and_the_present_hour_stays(database):
    tally = RecentCounts.take(database, UNTIL)
    assert tally.by_station() == {"a": 120, "b": 120}
    tally.sweep(ALL_COPIED)
    assert left(database, "a") == left(database, "b") == []
    assert database.query("SELECT count(*) FROM recent").item() == 20


def test_the_stations_days_and_intervals_that_were_not_copied_stay(database):
    store(database, "a", [30], interval=MINUTE)
    RecentCounts.take(database, UNTIL).sweep([("a", TODAY)])
    assert left(database, "a") == [*range(-59, 1), 30]
    assert left(database, "b") == list(range(-59, 61))


def test_a_reading_that_comes_during_the_copying_stays_and_holds_back_only_its_own_minutes(database):
    tally = RecentCounts.take(database, UNTIL)
    store(database, "a", [-600, 12], channel="t2")
    tally.sweep(ALL_COPIED)
    assert left(database, "a") == [-600, 11, 12, 12, 13, 14, 15]
    assert left(database, "b") == []


def test_it_stays_also_if_an_import_has_taken_as_many_away(database):
    tally = RecentCounts.take(database, UNTIL)
    with database.transaction() as transaction:
        delete_recent(transaction, "a", Piece(SECOND, ALWAYS))
    store(database, "a", range(11, 16), channel="t2")
    tally.sweep(ALL_COPIED)
    assert left(database, "a") == list(range(11, 16))
