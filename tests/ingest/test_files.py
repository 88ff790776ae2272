import gzip
import io
import struct
import zipfile
from datetime import datetime

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mastwatch.compute.aggregate.samples import merge_samples
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.timeline import HOUR, MINUTE, instants
from mastwatch.ingest.files import delimited
from mastwatch.ingest.files.guess import guess_file
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples
from mastwatch.ingest.files.sources import find_sources
from tests.support import at, station

MAST = station(
    {"u": {"quantity": "wind_speed", "height": 10, "field": "Wind_10m"}, "p": {"quantity": "air_pressure"}},
    interval="10min",
)
PLAIN = "time,Wind_10m,p\n2024-06-21 23:50:00,3.5,1013.2\n2024-06-22 00:00:00,4.25,\n"
NOW = at("2025-01-01T00:00")
TIMES = [at("2024-06-21T23:50"), at("2024-06-22T00:00")]


def read(path, content=None, mast=MAST, now=NOW):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    report = ImportReport(str(path))
    frames = (frame for source in find_sources([path]) for frame, _ in read_samples(source, mast, report, now=now))
    return merge_samples(*frames), report


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet()
    for row in (
        ["Our mast"],
        [],
        ["time", "Wind_10m", "p"],
        [datetime.fromisoformat("2024-06-21T23:50"), 3.5, 1013.2],
        [datetime.fromisoformat("2024-06-22"), 4.25],
    ):
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet():
    pl.read_csv(PLAIN.encode(), try_parse_dates=True).cast({"p": pl.Float32}).write_parquet(content := io.BytesIO())
    return content.getvalue()


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("june/mast.CSV", PLAIN)
        archive.writestr("__MACOSX/june/._mast.CSV", "junk")
    return content.getvalue()


def tob1():
    head = '"TOB1","a"\r\n"SECONDS","NANOSECONDS","Wind_10m","p"\r\n'
    head += '"","","m/s","mb"\r\n"","","",""\r\n"ULONG","ULONG","FP2","IEEE4"\r\n'
    rows = zip(TIMES, (0x2000 + 35, 0x4000 + 425), (1013.2, float("nan")), strict=True)
    return head.encode() + b"".join(
        struct.pack("<II", time // 10**6 - 631152000, 0) + struct.pack(">H", wind) + struct.pack("<f", p)
        for time, wind, p in rows
    )


WAYS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "excel unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": PLAIN.replace("\n", "\r").rstrip(),
    "code page": ("Meßstation Süd\n\n" + PLAIN).encode("cp1252"),
    "decimal commas": "sep=;\nTime ;wind 10m;P\n;m/s;hPa\n21.06.2024 23:50;3,5;1.013,2\n"
    "\n;;\n22.06.2024 00:00;4,25;NAN\n",
    "quoted decimal commas": 'time,Wind_10m,p\n2024-06-21 23:50,"3,5","1013,2"\n2024-06-21 24:00,"4,25",""\n',
    "date and time apart": 'Date,Time,Wind_10m [m/s],p,\n6/21/2024,11:50 PM, 3.5,"1,013.2",\n'
    "6/22/2024,12:00 AM, 4.25,,\n",
    "day of year": "Year,DOY,HHMM,Wind_10m,p\n2024,173,2350,3.5,1013.2\n2024,174,0,4.25,INF\n",
    "spaces": "# mast\ntime   Wind_10m   p\n2024-06-21 23:50  3.5  1013.2\n2024-06-22 00:00  4.25  NaN\n",
    "toa5": '"TOA5","a","CR1000"\n"TIMESTAMP","RECORD","Wind_10m","p"\n"TS","RN","m/s","mb"\n'
    '"","","Avg","Smp"\n"2024-06-21 23:50:00",1,3.5,1013.2\n"2024-06-22 00:00:00",2,4.25,"NAN"\n',
    "newest first, with a repeat": "time,p,Wind_10m\n1719014400,,4.25\n1719013800,1013.2,3.5\n1719013800,1013.2,3.5\n",
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "zip": zipped(),
    "xlsx": workbook(),
    "parquet": parquet(),
    "tob1": tob1(),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_samples(tmp_path, way):
    frame, report = read(tmp_path / "mast [1].dat", WAYS[way])
    assert (instants(frame).tolist(), frame["u"].to_list(), frame["p"].to_list()) == (
        TIMES,
        [3.5, 4.25],
        [1013.2, None],
    )
    assert report.problems == report.warnings == []


def test_folders_and_patterns(tmp_path):
    for name, row in zip(("a.csv", "b.csv"), PLAIN.splitlines()[1:], strict=True):
        (tmp_path / name).write_text(f"time,Wind_10m,p\n{row}\n")
    (tmp_path / "station.toml").write_text("")
    assert read(tmp_path)[0].height == read(tmp_path / "*.csv")[0].height == 2


@pytest.mark.parametrize("block", [64, 2**20])
def test_a_bad_row_is_named_by_its_line_and_the_rest_is_loaded(tmp_path, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    lines = [
        "2073-01-01 00:00:00,1,1000",
        "1970-01-01 00:10:00,1,1000",
        "2024-06-22 00:10:00,4",
        "soon,1,1000",
        "2024-06-22 00:20:00,calm,1000",
    ]
    frame, report = read(tmp_path / "a.csv", (PLAIN + "\n".join(lines)).replace("\n", "\r\n"))
    assert (frame.height, report.rows, report.skipped_rows, report.unreadable_values) == (3, 3, 4, 1)
    causes = (
        "4: the stamp 2073",
        "5: the stamp 1970",
        "6: it has 2 cells",
        "7: 'soon' is not a time",
        "8: Wind_10m: 'calm' is not a number",
    )
    assert [problem[5 : 5 + len(cause)] for problem, cause in zip(report.problems, causes, strict=True)] == list(causes)


def test_day_first_is_decided_from_the_whole_file_or_else_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 32)

    def first(*dates, **clock):
        mast = station({"p": {"quantity": "air_pressure"}}, interval="10min", clock=clock)
        return instants(
            read(tmp_path / "a.csv", "time,p\n" + "".join(f"{date}/2024 12:00,1000\n" for date in dates), mast)[0]
        )[0]

    assert (
        first("01/02", "05/07", "03/09", "13/09")
        == first("01/02", "02/02")
        == first("01/02", day_first=True)
        == at("2024-02-01T12:00")
    )
    assert first("01/02", "09/13") == at("2024-01-02T12:00")
    with pytest.raises(MastwatchError, match="day_first"):
        first("01/02", "05/07")


def test_a_repeated_hour_is_resolved_by_order_or_named_as_ambiguous(tmp_path):
    def steps(*times):
        mast = station(
            {"p": {"quantity": "air_pressure"}}, interval="30min", window="1h", clock={"timezone": "Europe/Berlin"}
        )
        frame, report = read(tmp_path / "a.csv", "time,p\n" + "".join(f"2024-{time},1000\n" for time in times), mast)
        return (frame["time"].diff().dt.total_minutes()[1:]).to_list(), " ".join(report.warnings + report.problems)

    assert steps(*(f"10-27 0{time}" for time in ("1:30", "2:00", "2:30", "2:00", "2:30", "3:00"))) == ([30] * 5, "")
    assert "2024-10-27 02:00 is ambiguous" in steps("10-27 01:30", "10-27 02:00", "10-27 03:00")[1]
    assert steps("03-31 01:30", "03-31 02:30", "03-31 03:00") == (
        [30],
        "line 3: it has no time that exists in Europe/Berlin",
    )


def test_a_bare_date_names_its_day_and_a_start_stamp_moves_to_the_end(tmp_path):
    sensors = {"p": {"quantity": "air_pressure"}}
    daily = read(tmp_path / "a.csv", "time,p\n2024-06-21,1000\n", station(sensors, interval="1d", window="1d"))[0]
    assert instants(daily) == at("2024-06-21T00:00") + 24 * HOUR
    assert (
        instants(read(tmp_path / "a.csv", PLAIN, station(sensors, interval="10min", clock={"stamp": "start"}))[0])
        == TIMES[0] + 10 * MINUTE
    )


def test_a_stated_unit_that_differs_from_the_configured_one_is_pointed_out(tmp_path):
    assert 'Set unit = "km/h"' in read(tmp_path / "a.csv", PLAIN.replace("p\n", "p\n,km/h,hPa\n"))[1].warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,Wind_10m,p\n", "no row that can be used"),
        ("tmie,Wind_10m,p\n1719013800,3.5,1013.2\n", "Did you mean 'tmie'"),
        (PLAIN.replace("Wind_10m,p", "a,b"), "none of the sensors' columns"),
        (PLAIN.replace(",p", ",Wind_10m"), "both named"),
        (WAYS["gzip"][:-12], "Check that it is whole"),
        (PLAIN + "9" * 3_000_000, "longer than the limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, cause):
    with pytest.raises(MastwatchError, match=cause):
        read(tmp_path / "a.csv", content)


@st.composite
def mutated(draw):
    content = draw(st.sampled_from([way if isinstance(way, bytes) else way.encode() for way in WAYS.values()]))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        content = (
            content[:start]
            + draw(st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"\0", b"9" * 30]))
            + content[start + draw(st.integers(0, 6)) :]
        )
    return content


@settings(max_examples=100)
@given(st.binary() | mutated())
def test_any_file_gives_samples_or_a_named_rejection(tmp_path, content):
    path, refusals = tmp_path / "a.dat", []
    try:
        frame, _ = read(path, content)
        assert all(column.is_finite().all() for column in frame.drop("time"))
        assert guess_file(find_sources([path])[0]).sensors
    except MastwatchError as error:
        refusals.append(str(error))
    assert all(path.name in refusal for refusal in refusals)


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("IEEE8B", struct.pack(">d", 13.6), 13.6),
        ("IEEE8L", struct.pack("<d", 13.6), 13.6),
        ("FP4", bytes.fromhex("44D9999A"), 13.6),
        ("FP4", bytes.fromhex("BF820C49"), -0.254),
        ("INT2", struct.pack(">h", -300), -300),
        ("USHORT", struct.pack("<H", 300), 300),
    ],
)
def test_campbell_s_binary_types_are_read_and_an_unknown_one_is_named(tmp_path, kind, value, expected):
    head = f'"TOB1"\n"SECONDS","NANOSECONDS","p"\n"","",""\n"","",""\n"ULONG","ULONG","{kind}"\n'.encode()
    record = struct.pack("<II", 10**9, 0) + value
    assert read(tmp_path / "a.dat", head + record)[0]["p"].to_list() == pytest.approx([expected], rel=1e-6)
    with pytest.raises(MastwatchError, match="the column 'p' of the type 'FP9'"):
        read(tmp_path / "a.dat", head.replace(kind.encode(), b"FP9") + record)


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        ({"BZ1048576": "a note"}, "column BZ and row 1,048,576"),
        ({f"D{n}": "x" * 30_000 for n in range(1, 3000)}, "bytes"),
    ],
    ids=["a far cell", "repeated text"],
)
def test_a_small_workbook_that_would_fill_the_memory_is_refused(tmp_path, cells, told):
    book = openpyxl.Workbook()
    for line in PLAIN.splitlines():
        book.active.append(line.split(","))
    for place, text in cells.items():
        book.active[place] = text
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(MastwatchError, match=f"too much memory.*{told}"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("time,Wind_10m\n202406212350,3.5\n202406220000,4.25\n404812432350,7.75\n", "is not a date like"),
        (
            'Year,Month,Day,Time,Wind_10m\n2024,6,21,23:50,3.5\n2024,6,22,0:00,4.25\n"2,024",6,22,0:10,5\n',
            "'2,024-6-22",
        ),
        ("Year,DoY,Hour,Wind_10m\n2024,173,23.83333,3.5\n2024,174,0,4.25\nTotal,347,47.8,7.75\n", "'Total-347'"),
    ],
    ids=["a sum of dates", "a year with a separator", "a sum of hours"],
)
def test_a_number_that_only_resembles_a_time_is_reported_and_not_stored(tmp_path, content, problem):
    samples, report = read(tmp_path / "a.csv", content)
    assert (instants(samples).tolist(), [problem in text for text in report.problems]) == (TIMES, [True])


def test_json_that_is_spread_over_lines_is_refused_as_such(tmp_path):
    with pytest.raises(MastwatchError, match="not one whole object on each line"):
        read(tmp_path / "a.json", '[\n  {\n    "time": "2024-06-21 23:50",\n    "Wind_10m": 3.5\n  }\n]\n')
