"""The example in data/close: its second year end closes the year from its first."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from support import Result, through_pickle

from thiele.data.close import generate
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    store = tmp_path_factory.mktemp("store")
    return [
        Result(
            run(
                request_for(generate.HERE / f"{year}.toml", store, report=year == 2026),
                through_pickle,
            )
        )
        for year in (2025, 2026)
    ]


def test_the_remainders_are_below_a_hundredth_of_a_per_cent(years):
    summary = years[1].summary("close")
    assert summary["findings"] == 0
    for remainder in ("remainder", "reserve_remainder"):
        assert abs(summary[remainder]) < 1e-4 * summary["opening_reserve"]


def test_only_the_statutes_are_warned_of(years):
    for year in years:
        stages = year.finished.manifest.stages
        warned = {name for name, stage in stages.items() if stage.warnings}
        assert warned == {"interest_reserve", "profit_sharing"}
        assert year.finished.findings.is_empty()


def test_the_remainder_is_the_premiums_that_the_simulated_office_never_received(years):
    # The office keeps its ledger month by month, in cents, without the close's code.
    assert years[1].summary("close")["remainder"] == approx(-generate.ARREARS, abs=5)


def test_the_reserve_moves_from_one_valuation_to_the_next(years):
    summary = years[1].summary("close")
    assert summary["opening_reserve"] == approx(years[0].summary("reserves")["reserve"], rel=1e-12)
    assert summary["closing_reserve"] == approx(years[1].summary("reserves")["reserve"], rel=1e-12)


def test_what_is_allocated_is_what_was_declared(years):
    for year in years:
        allocated = year.table("bonus", "policies")["allocated"].sum()
        assert allocated == approx(year.summary("profit_sharing")["declared"], rel=1e-12)


def test_the_shared_profit_is_the_participating_products_with_their_part_of_the_rest(years):
    totals, whole = years[1].table("close", "totals"), years[1].summary("close")
    own = totals.filter(pl.col("product").is_in(["endowment", "savings", "pension"]))
    part = own["funds"].sum() / totals["funds"].sum()
    sharing = years[1].summary("profit_sharing")
    rest = whole["profit"] - totals["total"].sum() - whole["other_interest"]
    assert sharing["profit"] == approx(own["total"].sum() + part * rest)
    change = years[1].summary("interest_reserve")["change"]
    assert sharing["assessment_base"] == approx(sharing["profit"] - 20_000 - part * change)


def test_the_embedded_value_moves_with_the_profit_that_the_close_finds(years):
    movement, close = years[1].summary("value_movement"), years[1].summary("close")
    allowed = 1e-4 * close["opening_reserve"]
    assert abs(movement["remainder"]) < allowed
    for line, year in zip(("opening", "closing"), years, strict=True):
        assert movement[line] == approx(year.summary("embedded_value")["embedded_value"])
    before_tax = close["profit"] - years[1].summary("profit_sharing")["declared"]
    before_tax -= years[1].summary("interest_reserve")["change"]
    assets = [year.summary("embedded_value")["net_asset_value"] for year in years]
    assert assets[1] - assets[0] == approx(0.77 * before_tax + movement["dividends"], abs=allowed)
    page = (years[1].folder / "report.html").read_text(encoding="utf-8")
    assert "Movement of embedded value" in page


def test_the_report_draws_the_waterfalls(years):
    page = (years[1].folder / "report.html").read_text(encoding="utf-8")
    for title in ("Movement of the reserve", "Movement of the policies", "Actual profit by source"):
        assert title in page


def test_the_generator_writes_the_files_that_are_shipped(tmp_path):
    folder = shutil.copytree(generate.HERE.parent, tmp_path / "data") / "close"
    names = [path.name for path in folder.glob("*_20??.csv") if "curve" not in path.name]
    for name in names:
        Path(folder, name).unlink()
    generate.write(folder)
    for name in names:
        written, shipped = (pl.read_csv(place / name) for place in (folder, generate.HERE))
        assert_frame_equal(written, shipped, abs_tol=0.011)
