import re
import shutil

import numpy as np
import polars as pl
import pytest
from audit_support import small_run
from playwright.sync_api import sync_playwright

from thiele.pipeline.engine.stage import Chart
from thiele.pipeline.report import write_report
from thiele.pipeline.report.chart_data import MOST_CATEGORIES, plot_of
from thiele.pipeline.report.charts import draw
from thiele.pipeline.report.stage_tables import stage_listings
from thiele.pipeline.report.tables import Exhibit
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.words import shown
from thiele.schemas.table import Table, money, text, whole

SCRIPT, MATH = "<script>document.title=1</script>", r"$\x{$ --><b>_&"
NO_OUTSIDE_CALLS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LENIENT = (
    'path = "members.csv", on_bad_rows = "set_aside", max_set_aside = 0.5, control = { rows = 4 }'
)
PRINTED_WIDTH = 680
"""A4 less its margins, in CSS pixels."""


def test_the_page_in_a_browser(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    run = small_run(
        tmp_path,
        ("policies.csv", "agents", SCRIPT),
        ("policies.csv", ",term,M", f",{MATH},M"),
        ("valuation.toml", "[products.term]", f"[products.'{MATH}']"),
        ("valuation.toml", "A small run", f"</title>{SCRIPT}"),
        ("valuation.toml", 'members = "members.csv"', f"members = {{ {LENIENT} }}"),
        ("members.csv", "1985-12-29", "1985-13-29"),
        report=True,
    )
    url, requests, errors = (run / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=NO_OUTSIDE_CALLS)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(url)
        assert (requests, errors) == ([url], [])
        assert page.locator("script, b").count() == 0
        assert page.inner_text("h1") == f"</title>{SCRIPT}"
        assert SCRIPT in page.locator("td").all_inner_texts()
        assert MATH in page.locator("svg text").all_text_contents()
        reserve = pl.read_parquet(run / "reserves/summary.parquet")["reserve"][0]
        assert f"{reserve:,.0f}" in page.inner_text("#headline")
        stages = page.locator("section.stage").all()
        assert len(stages) == 5
        for stage in stages:
            assert stage.locator("svg").first.bounding_box()["height"] > 50
        assert "1 of 4 rows were set aside" in page.inner_text("#headline")
        checks = [line.split("\t") for line in page.inner_text("#checks").splitlines()]
        assert ["members", "members.csv", "Rows", "4", "4", "3", "1"] in checks
        assert "64,271.00" in page.inner_text("#checks")
        assert not re.search("007301|1985-13-29", page.content())
        page.set_viewport_size({"width": PRINTED_WIDTH, "height": 900})
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH
        assert page.pdf().startswith(b"%PDF")
        browser.close()


def test_the_same_run_gives_the_same_page(original, copy):
    folder = RunFolder(copy)
    write_report(folder, folder.read_manifest())
    page = folder.report.read_text(encoding="utf-8")
    assert page == (original / "report.html").read_text(encoding="utf-8")
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))


def test_a_chart_adds_up_bands_and_series_and_draws_outgo_downwards():
    rows = pl.LazyFrame({"age": [31, 34, 35, 34], "sex": list("MMMF"), "n": [1.0, 2, 4, 8]})
    chart = Chart("", "stacked", "", ("n",), x="age", series="sex", band=5, minus=("n",))
    plot = plot_of(chart, rows, additive=True)
    assert (plot.x, plot.series) == ([32, 37], ["F", "M"])
    np.testing.assert_array_equal(plot.values, [[-8, np.nan], [-3, -4]])


def test_a_few_levels_of_confidence_are_categories():
    rows = pl.LazyFrame({"level": [0.995, 0.9], "v": [2.0, 1.0]})
    assert plot_of(Chart("", "bar", "", ("v",), x="level"), rows, False).x == ["0.9", "0.995"]


def test_a_long_table_is_shown_in_steps_or_without_its_empty_rows():
    def first_column(key, values):
        rows = pl.LazyFrame({"key": values, "amount": [1.0, 0.0] * 30})
        exhibit = Exhibit("long", Table("Long", (key, money("amount", ""))), rows, 60)
        [listing] = stage_listings("stage", exhibit, [exhibit], ())
        assert "of 60 rows" in listing.note
        return listing.parts[0][0].cells

    years = first_column(whole("key", "years", ""), range(1, 61))
    assert years == ["1", "2", "3", "4", "5", "10", "15", "20", "25", "30", "40", "50", "60"]
    assert first_column(text("key", ""), ["some", "none"] * 30) == ["some"] * 30


def test_many_categories_are_gathered_and_keep_their_total():
    rows = pl.LazyFrame({"name": [f"n{i}" for i in range(100)], "v": np.arange(100.0)})
    plot = plot_of(Chart("", "bar", "", ("v",), x="name"), rows, additive=True)
    assert (len(plot.x), plot.x[-1], plot.values.sum()) == (MOST_CATEGORIES, "77 others", 4950)


@pytest.mark.parametrize("kind", ["bar", "stacked", "line", "waterfall"])
def test_one_point_is_drawn_and_nothing_is_not(kind):
    chart, rows = Chart("", kind, "", ("v",), x="t"), pl.LazyFrame({"t": [0], "v": [25e6]})
    assert draw(chart, plot_of(chart, rows, True), "currency", "CHF", "").scale == "CHF million"
    assert plot_of(chart, rows.head(0), True) is None
    assert plot_of(chart, rows.with_columns(v=0.0), True) is None


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        (1234567.8, "currency", "1,234,568"),
        (-12.345678, "currency", "-12.35"),
        (-1e-9, "currency", "0.00"),
        (0.0341, "rate", "3.41 %"),
        (2025, "year", "2025"),
        (12000, "number", "12,000"),
        (3e-7, "number", "3.00e-07"),
    ],
)
def test_a_value_is_shown_by_its_unit(value, unit, expected):
    assert shown(value, unit) == expected
