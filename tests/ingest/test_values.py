import pytest

from mastwatch.compute.model.timeline import to_text
from mastwatch.ingest.numbers import to_number
from mastwatch.ingest.timestamps import parse_stamp


@pytest.mark.parametrize(
    "text", ["NAN", '"NAN"', "INF", "-inf", "NO RECORD", "", " ", "n/a", "#N/A", "---", "///", None, 1e999]
)
def test_what_says_that_there_is_no_number_is_missing(text):
    assert to_number(text) is None


@pytest.mark.parametrize(
    ("text", "decimal", "number"),
    [
        (' "7.5" ', ".", 7.5),
        ("−3", ".", -3),
        ("(2.5)", ".", -2.5),
        ("2.5-", ".", -2.5),
        ("1,013.2", ".", 1013.2),
        ("1.013,2", ",", 1013.2),
        ("1\xa0013,2", ",", 1013.2),
        ("１２", ".", 12),
        ("1E2", ".", 100),
    ],
)
def test_numbers_as_people_write_them(text, decimal, number):
    assert to_number(text, decimal=decimal) == number


@pytest.mark.parametrize("value", ["about 3", "14,35", "1_000", "0x10", True, [1], "#DIV/0!"])
def test_anything_else_is_refused_and_never_zero(value):
    with pytest.raises(ValueError, match="is not a number"):
        to_number(value)


@pytest.mark.parametrize(
    "value",
    [
        *(
            "2026-05-14T00:00:00Z",
            "2026-05-13 24:00",
            "2026-05-14T02:00:00+02:00",
            "2026/5/14",
            "20260514",
            "202605140000",
        ),
        *(
            "14.05.2026 00:00",
            "5/14/26 12:00 AM",
            "14 May 2026",
            "14-May-26 0:00",
            "May 14, 2026",
            "2026-134 0000",
            "20260513 24",
        ),
        *(1778716800, 1778716800.0, "1778716800", 1778716800_000, 1778716800_000_000, 1778716800_000_000_000, 46156),
    ],
)
def test_every_spelling_of_one_time(value):
    assert to_text(parse_stamp(value, spreadsheet=True).instant) == "2026-05-14T00:00:00Z"


@pytest.mark.parametrize(
    ("value", "why"),
    [
        ("2026-02-30", "not a time"),
        ("2026-05-14 24:01", "not a time"),
        (1e300, "not a time"),
        ("01/02/2026", "day_first"),
    ],
)
def test_what_is_not_one_time_is_refused(value, why):
    with pytest.raises(ValueError, match=why):
        parse_stamp(value)
