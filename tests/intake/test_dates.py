"""Dates that were counted, moved or exchanged on their way. Each is made from the day expected."""

import io
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from intake_support import HEADER, loading, policies, workbook

from thiele.pipeline.intake.cells.columns import WrittenColumn, read_column
from thiele.pipeline.intake.extracts.styles import styles_for
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.table import Table, day

BORN, ISSUED = date(1955, 6, 15), [date(2016, 1, 1), date(2018, 7, 1)]
NAMES = HEADER.split(",")


def rows_of(issued, born=BORN):
    return [[f"P{n}", "term", "M", born, own, 20, 1000] for n, own in enumerate(issued)]


def as_csv(issued, born=BORN):
    return policies(len(issued), issue_date=issued, birth_date=[born] * len(issued))


def as_parquet(issued, born=BORN, kind=None, **options):
    table = pa.table(dict(zip(NAMES, zip(*rows_of(issued, born), strict=True), strict=True)))
    table = table.set_column(4, "issue_date", pa.array(issued, kind))
    pq.write_table(table, stream := io.BytesIO(), **options)
    return stream.getvalue()


def as_instants(moments, zone):
    return as_parquet([round(m.timestamp() * 1000) for m in moments], kind=pa.timestamp("ms", zone))


def as_workbook(issued, born=BORN):
    return workbook([NAMES, *rows_of(issued, born)])


def issued_in(outcome):
    return outcome.rows["issue_date"].to_list()


DAY_ZERO = {
    1900: date(1899, 12, 30),
    1904: date(1904, 1, 1),
    1960: date(1960, 1, 1),
    1970: date(1970, 1, 1),
}


@pytest.mark.parametrize("save", [as_csv, as_parquet, as_workbook])
@pytest.mark.parametrize("origin", DAY_ZERO)
def test_day_numbers_count_from_the_declared_origin(tmp_path, save, origin):
    born, *issued = [(own - DAY_ZERO[origin]).days for own in [BORN, *ISSUED]]
    outcome = loading(tmp_path, save(issued, born), f"days_from = {origin}")
    assert (issued_in(outcome), outcome.rows["birth_date"][0], outcome.said) == (ISSUED, BORN, "")
    undeclared = loading(tmp_path, save(issued, born))
    assert ("days_from" in undeclared.said) == (save is not as_workbook or origin >= 1960)


def test_day_numbers_that_would_fit_any_origin_are_warned_of(tmp_path):
    for save in (as_csv, as_parquet, as_workbook):
        outcome = loading(tmp_path, save([20454], 9497))
        assert "issue_date: has bare numbers, which are read as days from 1900" in outcome.said


def test_a_workbook_from_1904_counts_from_1904(tmp_path):
    with xlsxwriter.Workbook(
        stream := io.BytesIO(), {"date_1904": True, "default_date_format": "d/m/yy"}
    ) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([NAMES, *rows_of([40908])]):
            sheet.write_row(line, 0, row)
    outcome = loading(tmp_path, stream.getvalue())
    assert outcome.rows.select("birth_date", "issue_date").row(0) == (BORN, date(2016, 1, 1))
    assert "days from 1904" in outcome.said
    assert issued_in(loading(tmp_path, stream.getvalue(), "days_from = 1900")) == [
        date(2011, 12, 31)
    ]


def midnights(zone, shown_in=UTC):
    return [
        datetime(*d.timetuple()[:3], tzinfo=ZoneInfo(zone)).astimezone(shown_in) for d in ISSUED
    ]


def naive(moments):
    return [moment.replace(tzinfo=None) for moment in moments]


IN_UTC = {
    "Z": lambda m: as_csv([f"{t:%Y-%m-%dT%H:%M:%S}.000Z" for t in m]),
    "+00": lambda m: as_csv([f"{t:%d.%m.%Y %H:%M}+00" for t in m]),
    "pm": lambda m: as_csv([f"{t:%b %d, %Y %I:%M %p} GMT" for t in m]),
    "timestamp": lambda m: as_parquet(m, kind=pa.timestamp("ns", "UTC")),
    "offset 0": lambda m: as_parquet(m, kind=pa.timestamp("s", "+00:00")),
    "INT96": lambda m: as_parquet(naive(m), use_deprecated_int96_timestamps=True),
}
WITHOUT_ZONE = {
    "text": lambda m: as_csv([str(t) for t in naive(m)]),
    "digits": lambda m: as_csv([f"{t:%Y%m%d%H%M%S}" for t in m]),
    "timestamp": lambda m: as_parquet(naive(m)),
    "workbook": lambda m: as_workbook(naive(m)),
    "fraction": lambda m: as_workbook(
        [(t - datetime(1899, 12, 30)) / timedelta(days=1) for t in naive(m)]
    ),
}


@pytest.mark.parametrize("form", IN_UTC)
@pytest.mark.parametrize("zone", ["Europe/Vienna", "Asia/Kolkata", "Pacific/Auckland"])
def test_an_eastern_midnight_in_utc_needs_its_zone(tmp_path, form, zone):
    content = IN_UTC[form](midnights(zone))
    undeclared = loading(tmp_path, content)
    assert undeclared.error and "issue_date: has dates at" in undeclared.said
    declared = loading(tmp_path, content, f'time_zone = "{zone}"')
    assert (issued_in(declared), declared.said) == (ISSUED, "")


@pytest.mark.parametrize("form", WITHOUT_ZONE)
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Vienna", "Asia/Singapore"])
def test_an_eastern_midnight_that_has_lost_its_zone_is_noticed(tmp_path, form, zone):
    content = WITHOUT_ZONE[form](midnights(zone))
    undeclared = loading(tmp_path, content)
    assert "time_zone" in undeclared.said and bool(undeclared.error) == ("Europe" in zone)
    declared = loading(tmp_path, content, f'time_zone = "{zone}"')
    assert (issued_in(declared), declared.said) == (ISSUED, "")


def test_midnight_in_utc_shown_in_new_york_is_the_evening_before(tmp_path):
    moments = midnights("UTC", ZoneInfo("America/New_York"))
    for content in (
        as_csv([m.isoformat() for m in moments]),
        as_instants(moments, "America/New_York"),
    ):
        assert loading(tmp_path, content).error
        assert issued_in(loading(tmp_path, content, 'time_zone = "UTC"')) == ISSUED


SOUND = {
    "western midnight": lambda: IN_UTC["Z"](midnights("America/Chicago")),
    "own offset": lambda: as_csv(["2016-01-01T00:00:00+08:00", "2018-07-01T00:00:00-03:30"]),
    "fixed offset": lambda: as_instants(midnights("Asia/Kolkata"), "+05:30"),
    "own zone": lambda: as_instants(midnights("Asia/Tokyo"), "Asia/Tokyo"),
    "noon": lambda: as_csv(["2016-01-01 12:00", "2018-07-01 12:00"]),
    "end of a counted day": lambda: as_workbook([42370.999988, 43282.999988]),
    "end of day": lambda: as_csv(["2016-01-01 23:59:59", "2018-07-01 23:59:59"]),
}


@pytest.mark.parametrize("form", SOUND)
def test_a_time_that_leaves_no_doubt_is_passed_over(tmp_path, form):
    outcome = loading(tmp_path, SOUND[form]())
    assert (issued_in(outcome), outcome.said) == (ISSUED, "")


def test_true_times_of_day_are_not_refused(tmp_path):
    stamps = [f"2016-01-01 {clock}" for clock in ("08:13", "09:41", "11:07", "15:52", "23:00")]
    assert loading(tmp_path, as_csv(stamps)).said == ""
    in_utc = loading(tmp_path, as_csv([f"{stamp}Z" for stamp in stamps]))
    assert {*issued_in(in_utc)} == {ISSUED[0]} and "has times in UTC" in in_utc.said


def test_a_zone_that_does_not_give_midnight_is_warned_of(tmp_path):
    outcome = loading(tmp_path, IN_UTC["Z"](midnights("Europe/Vienna")), 'time_zone = "+01:00"')
    assert "has dates at 23:00" in outcome.said and 'Check time_zone = "+01:00"' in outcome.said


@pytest.mark.parametrize("key", ["days_from = 1960", 'time_zone = "UTC"'])
def test_a_key_that_meets_no_such_date_is_reported(tmp_path, key):
    assert f"{key.split()[0]}: reaches no figure" in loading(tmp_path, as_csv(ISSUED), key).said


HALF_CONVERTED = {
    "workbook": lambda: as_workbook([date(2016, 1, 4), "25/03/2017", date(2018, 2, 2)]),
    "month first": lambda: as_workbook([date(2016, 1, 4), "03/25/2017"]),
    "saved as text": lambda: as_csv(["2016-01-04", "25.03.2017"]),
    "firsts of months": lambda: as_workbook([date(2016, 1, month) for month in (1, 4, 7, 10)]),
}


@pytest.mark.parametrize("form", HALF_CONVERTED)
def test_dates_with_day_and_month_exchanged_are_warned_of(tmp_path, form):
    assert "exchanged" in loading(tmp_path, HALF_CONVERTED[form]()).said


def test_two_forms_of_date_are_sound_where_each_has_late_days(tmp_path):
    issued = [date(2016, 1, 4), date(2016, 1, 24), "25/03/2017"]
    assert loading(tmp_path, as_workbook(issued)).said == ""


@pytest.mark.parametrize("cell", ["31.12.9999", "9999-01-01 00:00", "2958465", date(9999, 12, 31)])
def test_an_end_in_9999_is_no_end(cell):
    table = Table("History", (day("exit_date", "", optional=True),))
    style = styles_for(table, InputSource(path="x"), {})["exit_date"]
    values, faults, _ = read_column(table["exit_date"], WrittenColumn(pl.Series([cell])), style)
    assert (values.to_list(), faults) == ([None], None)


@pytest.mark.parametrize(
    ("save", "cell"),
    [
        *((as_csv, cell) for cell in ("00.00.0000", "99999999", "0", "00.01.1900", "4712-12-31")),
        (as_parquet, date(1, 1, 1)),
        (as_parquet, date(9999, 12, 31)),
        (as_workbook, date(2999, 12, 31)),
    ],
)
def test_any_other_placeholder_is_refused_until_it_is_listed(tmp_path, save, cell):
    content, keys = save(ISSUED, cell), "defaults = { entry_age = 40 }\n"
    refused = loading(tmp_path, content, keys)
    assert refused.error and '"empty"' in refused.said
    listed = loading(tmp_path, content, f'{keys}empty = ["{cell}"]')
    assert listed.rows["birth_date"].to_list() == [None, None]


def test_a_placeholder_that_is_a_date_is_warned_of(tmp_path):
    outcome = loading(tmp_path, as_csv(["1900-01-01"], date(1880, 1, 1)))
    assert "issue_date: has a date such as 1900-01-01" in outcome.said
