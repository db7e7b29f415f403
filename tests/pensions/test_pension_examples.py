"""The example's files are what their generators give, and the Swiss fund has its whole note."""

from pathlib import Path

from pytest import approx
from support import Result

from thiele import data
from thiele.data.members import example, members
from thiele.data.swiss_fund.generate import a_year
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run

DATA = Path(data.__path__[0])


def test_the_generator_gives_the_example_and_any_count():
    assert example().write_csv() == (DATA / "members.csv").read_text()
    assert [members(count, seed=5).height for count in (0, 1, 777)] == [0, 1, 777]


def test_the_swiss_fund_over_two_year_ends(tmp_path):
    folder, year = DATA / "swiss_fund", a_year()
    assert year.closing.write_csv() == (folder / "members_2025.csv").read_text()
    run(request_for(folder / "2024.toml", tmp_path, report=False))
    result = Result(run(request_for(folder / "2025.toml", tmp_path, report=False)))
    lines = dict(result.table("ias19_note", "net_liability").rows())
    summary = result.summary("ias19_note")
    costs = summary["profit_or_loss"] + summary["other_comprehensive_income"]
    assert lines["Opening"] + costs + lines["Employer's contributions"] == approx(lines["Closing"])
    assert lines["Past service cost"] < 0 and lines["Financial assumptions"] < 0
    assert (
        dict(result.table("ias19_note", "obligation").rows())["Benefits paid"]
        == -year.payments["benefits_paid"]
    )
    assert result.table("ias19_note", "members")["remainder"].abs().max() < 1e-6
    assert result.table("ias19_note", "sensitivity_analysis").height == 6
