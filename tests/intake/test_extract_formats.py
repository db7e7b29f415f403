"""However the same rows are saved, the same bytes are stored. The clean file is the reference."""

import csv
import io
from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from intake_support import CLEAN, HEADER, loading, open_document, policies, workbook

from thiele.pipeline.intake.files import decoding

NAMES = HEADER.split(",")
TYPED = [
    ["001", "term", "M", date(1970, 12, 31), date(2020, 4, 1), 20, 117000],
    ["002", "term", "F", date(1985, 3, 4), date(2021, 5, 17), 30, 1234.5],
    ["003", "term", "F", date(1990, 1, 2), date(2022, 1, 1), 25, 2500000],
]
OFFICE = """Bestand per 31.12.2025;;;;;;;
;;;;;;;
;Policy ID;PRODUCT;Sex ;Birth Date;issue-date;Term (years);Sum insured (EUR)
;001;term;männlich;31.12.1970;01.04.2020;20,0;117.000,00 €
;;;;;;;
;002; term ;w;4.3.1985;17.05.2021 08:30;30;1.234,5 €
;003;term;Femme;02.01.1990;01.01.2022;25;2.500.000,- €
;Summe;;;;;;2.618.234,50 €

Stand: 5. Januar
"""


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return loading(tmp_path_factory.mktemp("clean"), CLEAN)


def test_a_clean_file_is_read_as_written(clean):
    assert clean.rows.select(NAMES).rows() == [tuple(row) for row in TYPED]
    assert clean.rows["count"].to_list() == [1, 1, 1]
    assert clean.said == ""


SAVED = {
    "office": lambda: OFFICE.replace("\n", "\r\n").encode("cp1252"),
    "utf-16 with tabs": lambda: CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda: CLEAN.encode("utf-16-le"),
    "mark and old line ends": lambda: CLEAN.replace("\n", "\r").encode("utf-8-sig"),
    "declared separator": lambda: "sep=~\n" + CLEAN.replace(",", "~"),
    "separator after each row": lambda: (
        CLEAN.replace(",", ";").replace("0\n", "0;\n").replace("5\n", "5;\n")
    ),
    "quotes after spaces": lambda: "\n".join(
        ", ".join(f'"{c}"' for c in line.split(",")) for line in CLEAN.splitlines()
    ),
    "totals without a label": lambda: CLEAN + ",,,,,,2618234.5\n",
    "xlsx": lambda: workbook(
        [["Title"], [], NAMES, *TYPED, ["Total"]], first_row=1, first_column=2
    ),
    "ods": lambda: open_document([["Title"], [None], NAMES, *TYPED]),
    "parquet": lambda: pl.DataFrame(TYPED, schema=NAMES, orient="row").cast(
        {
            "product": pl.Categorical,
            "birth_date": pl.Datetime("ns"),
            "term": pl.Float32,
            "sum_insured": pl.Decimal(12, 2),
        }
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_stores_the_same_bytes(tmp_path, clean, way):
    outcome = loading(tmp_path, SAVED[way]())
    assert (outcome.said, outcome.stored) == ("", clean.stored)


def test_what_was_detected_is_recorded(tmp_path):
    detected = loading(tmp_path, SAVED["office"]()).record.detected["policies.csv"]
    assert (detected["encoding"], detected["separator"]) == ("cp1252", ";")
    assert (detected["header_line"], detected["footer_lines"]) == (3, [8, 10])
    assert detected["conventions"]["sum_insured"] == "decimal comma"


def test_several_files_and_folders_make_one_input(tmp_path, clean):
    head, *lines = CLEAN.splitlines()
    parts = [f"{head}\n{line}\n" for line in lines]
    files = {
        "a/p.csv": parts[0],
        "b/part-2.csv": parts[1],
        "b/part-10.csv": parts[2],
        "b/_SUCCESS": "",
    }
    outcome = loading(tmp_path, files, path='["a/p.csv", "b"]')
    assert outcome.stored == clean.stored
    assert outcome.record.files == ["a/p.csv", "b/part-2.csv", "b/part-10.csv"]

    files = {"a/p.csv": parts[0], "b/p.csv": parts[0]}
    twice = loading(tmp_path, files, path='["a/p.csv", "a/../b/p.csv"]')
    assert twice.findings.select("file", "line").rows() == [("a/p.csv", 2), ("a/../b/p.csv", 2)]
    assert len(list(twice.folder.received.rglob("p.csv"))) == 2


def test_a_partitioned_folder_gives_its_column(tmp_path, clean):
    frame = pl.DataFrame(TYPED, schema=NAMES, orient="row").drop("product")
    assert loading(tmp_path, {"p/product=term/0.parquet": frame}, path='"p"').stored == clean.stored


def test_columns_values_and_defaults(tmp_path, clean):
    text = CLEAN.replace("term,M", "1").replace("term,F", "2").replace("product,sex", "Geschlecht")
    keys = 'columns = { sex = "geschlecht" }\nvalues.sex = { 1 = "M", 2 = "F" }\n'
    keys += 'defaults = { product = "term" }\nempty = ["NULL"]'
    text = text.replace("\n", ",NULL\n").replace("NULL", "deferral", 1)
    assert loading(tmp_path, text, keys).stored == clean.stored


def test_numeric_ids_become_text_and_further_columns_are_kept(tmp_path):
    frame = pl.read_csv(policies(2).encode()).with_columns(
        policy_id=pl.Series([7.0, 12345678901.0]), Region=3.0
    )
    for content in (frame, workbook([frame.columns, *frame.rows()])):
        rows = loading(tmp_path, content, 'group_by = ["region"]').rows
        assert rows.select("policy_id", "region").rows() == [("7", "3"), ("12345678901", "3")]


def test_a_workbook_tells_numbers_from_text(tmp_path):
    rows = [
        [*row[:6], amount]
        for row, amount in zip(TYPED, [1.234, "1.234,5", 0.1 + 0.25e-11], strict=True)
    ]
    amounts = loading(tmp_path, workbook([NAMES, *rows])).rows["sum_insured"]
    assert amounts.to_list() == [1.234, 1234.5, 0.1 + 0.25e-11]


def test_stored_bytes_and_lines_do_not_depend_on_the_blocks(tmp_path, monkeypatch):
    notes = [f"ä, line\nbreak {n}" if n % 7 == 0 else "x" for n in range(60)]
    text = policies(60, note=notes).replace("\n", "\r\n")
    whole = loading(tmp_path, text).stored
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 401)
    assert loading(tmp_path, text).stored == whole
    faulty = text.replace("P58,term,M", "P58,term,Q")
    assert loading(tmp_path, faulty, 'unused = ["note"]').places == [
        (faulty[: faulty.index("P58")].count("\n") + 1, "sex")
    ]


def test_the_last_cell_of_a_column_can_decide_its_convention(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 30_000)
    text = policies(
        1500,
        sum_insured=["1.500"] * 1499 + ["2,5"],
        issue_date=["03/04/2020"] * 1499 + ["12/31/2020"],
    )
    assert loading(tmp_path, text).rows.select("sum_insured", "issue_date").row(0) == (
        1500,
        date(2020, 3, 4),
    )


GERMAN_MONTHS = (
    "Jän",
    "Feb",
    "März",
    "Apr",
    "Mai",
    "Juni",
    "Juli",
    "Aug",
    "Sep",
    "Okt",
    "Nov",
    "Dez",
)
DATES = [
    date.isoformat,
    lambda d: f"{d:%d.%m.%Y}",
    lambda d: f"{d:%Y%m%d}",
    lambda d: f"{d:%d%m%Y}",
    lambda d: f"{d:%d/%m/%Y}",
    lambda d: f"{d.month}/{d.day}/{d.year} 12:00:00 AM",
    lambda d: f"{d:%Y/%m/%d}",
    lambda d: f"{d:%B} {d.day}, {d.year}",
    lambda d: f"{d:%d%b%Y}".upper(),
    lambda d: f"{d.day}. {GERMAN_MONTHS[d.month - 1]} {d.year}",
    lambda d: datetime(d.year, d.month, d.day).isoformat(),
    lambda d: str((d - date(1899, 12, 30)).days),
]
MARKS = [("", "."), ("", ","), (",", "."), (".", ","), ("'", "."), ("’", "."), ("\xa0", ",")]
SEXES = [("M", "F"), ("m", "w"), ("Male", "Female"), ("männlich", "weiblich"), ("homme", "femme")]


@given(
    people=st.lists(
        st.tuples(
            st.booleans(), st.dates(date(1940, 1, 1), date(2000, 1, 1)), st.integers(1, 10**11)
        ),
        max_size=8,
    ),
    write_date=st.sampled_from(DATES),
    marks=st.sampled_from(MARKS),
    currency=st.sampled_from(["{}", "{} €", "CHF {}", "${}", "Fr. {}"]),
    sexes=st.sampled_from(SEXES),
    separator=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.lists(st.sampled_from([[], ["Bestand; per 31.12."], ["User", "x"]]), max_size=3),
    order=st.permutations(range(6)),
    case=st.sampled_from([str, str.upper, lambda name: name.replace("_", " ").title()]),
)
def test_frames_in_random_conventions_come_back_unchanged(
    tmp_path_factory,
    people,
    write_date,
    marks,
    currency,
    sexes,
    separator,
    line_end,
    encoding,
    above,
    order,
    case,
):
    people = [*people, (True, date(1970, 12, 31), 50)]  # One day that tells the order.
    names = [name for name in NAMES if name != "term"]
    issued, thousands = date(2020, 4, 1), str.maketrans({",": marks[0], ".": marks[1]})
    rows, expected = [[case(name) for name in names]], []
    for number, (is_woman, born, cents) in enumerate(people):
        amount = Decimal(cents) / 100
        written = currency.format(f"{amount:,.2f}".translate(thousands))
        rows.append(
            [f"{number:04}", "term", sexes[is_woman], write_date(born), write_date(issued), written]
        )
        expected.append((f"{number:04}", "term", "MF"[is_woman], born, issued, float(amount)))
    writer = csv.writer(stream := io.StringIO(), delimiter=separator, lineterminator=line_end)
    writer.writerows([*above, *([row[place] for place in order] for row in rows)])
    outcome = loading(tmp_path_factory.getbasetemp(), stream.getvalue().encode(encoding))
    assert outcome.rows.select(names).rows() == expected


def test_a_row_of_units_and_a_sheet_of_notes_are_passed_over(tmp_path, clean):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Rows")
    for row in [NAMES, ["", "", "", "date", "date", "[years]", "EUR"], *TYPED]:
        sheet.append(row)
    book.save(stream := io.BytesIO())
    assert loading(tmp_path, stream.getvalue()).stored == clean.stored
    assert loading(tmp_path, CLEAN.replace("\n", "\n,,,,,-,€\n", 1)).stored == clean.stored
    assert loading(tmp_path, CLEAN.replace("\n", "\n,,,,,-,TEUR\n", 1)).error
