"""What a run says of keys, entries and cells that reach no figure. Each is so by its meaning."""

import pytest
from support import through_pickle, write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import check, run
from thiele.pipeline.findings import BadInput, messages

RUN_FILE = """
[valuation]
date = 2025-12-31
[inputs]
policies = "policies.csv"
[bases.tariff]
interest = 0.02
mortality = 0.01
[products.cover]
kind = "term"
basis = "tariff"
[stages.reserves]
[stages.projection]
basis = "best"
[bases.best]
like = "tariff"
lapse = 0.05
"""
POLICIES = """policy_id,product,sex,entry_age,issue_date,term,sum_insured
1,cover,M,40,2016-01-01,20,100000
"""
MEMBERS = """member_id,plan,status,sex,birth_date,pension
1,staff,pensioner,M,1950-01-01,1000
"""


@pytest.fixture
def asked(tmp_path):
    def request(more="", only=(), **changes):
        select = "age,duration,rate\n" + "".join(
            f"{age},{duration},{0.01 * (1 + duration)}\n"
            for age in range(131)
            for duration in (0, 1)
        )
        files = {"policies": POLICIES, "members": MEMBERS, "select": select}
        path = write_valuation(tmp_path, RUN_FILE + more, **files)
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        return request_for(path, tmp_path / "store", report=False, set=changes, only=only)

    return request


def places(finished):
    return finished.findings["column"].to_list()


def test_a_sound_run_has_no_warning_and_leaving_out_a_stage_adds_none(asked):
    for only in ([], ["reserves"], ["projection"]):
        assert places(run(asked(only=only))) == []


def test_a_key_that_no_stage_reads_is_one_warning(asked):
    finished = run(asked("turnover = 0.2"))
    assert messages(finished.findings) == [
        "valuation.toml, bases.best.turnover: reaches no figure, since no stage uses it with these "
        'rows and other keys. If that is meant, list it in "unused" under [valuation].'
    ]


def test_a_key_counts_where_it_was_written(asked):
    # The tariff has no lapses and no turnover. What is like it has the first.
    finished = run(asked(bases__best={"like": "tariff"}, bases__tariff__lapse=0.1))
    assert places(finished) == []
    assert places(run(asked(bases__tariff__turnover=0.1))) == ["bases.tariff.turnover"]
    assert places(run(asked(bases__tariff__lapse=0.1))) == ["bases.tariff.lapse"]


def test_the_warning_is_the_same_when_stages_are_reused_or_run_in_other_processes(asked):
    request = asked("turnover = 0.2")
    first, repeated = run(request, through_pickle), run(request)
    renamed = run(asked("turnover = 0.2", valuation__name="Other"))
    assert {stage.status for stage in renamed.manifest.stages.values()} == {"reused"}
    assert places(first) == places(repeated) == places(renamed) == ["bases.best.turnover"]
    assert first.folder.findings.read_bytes() == repeated.folder.findings.read_bytes()


@pytest.mark.parametrize(
    ("place", "keys"),
    [
        ("bases.spare", 'like = "tariff"\nlapse = 0.1'),
        ("tables.spare", 'law = "de_moivre"\nomega = 100'),
        ("products.spare", 'kind = "endowment"\nbasis = "tariff"\nalpha = 0.01'),
        ("plans.spare", 'kind = "jubilee"\nretirement_age = 65\nmonths = { 25 = 1 }'),
        ("sensitivities.spare", "lapse = { times = 2 }"),
        ("inputs.spare", 'path = "members.csv"'),
        ("inputs.previous", 'path = "latest"'),
    ],
)
def test_an_idle_entry_is_one_warning_before_any_work(asked, place, keys):
    request = asked(f"[{place}]\n{keys}")
    assert places(check(request)) == places(run(request)) == [place]


def test_what_is_listed_as_unused_gets_no_warning(asked):
    more = 'turnover = 0.2\n[products.old_1]\nkind = "term"'
    assert places(run(asked(more, valuation__unused=["*.turnover", "products.old_*"]))) == []


def test_a_key_for_another_format_is_reported(asked):
    law = '[tables.law]\nlaw = "de_moivre"\nomega = 100\nabove = "nearest"'
    assert places(run(asked(law, bases__best__mortality="law"))) == ["tables.law.above"]


@pytest.mark.parametrize("change", ["turnover = { add = 0.1 }", "commission = { times = 2 }"])
def test_a_sensitivity_that_moves_nothing_is_reported(asked, change):
    listed = {"stages__projection__sensitivities": ["up"]}
    alone = run(asked(f"[sensitivities.up]\n{change}", **listed))
    (warning,) = alone.manifest.stages["projection"].warnings
    assert 'The sensitivity "up" moves no figure' in warning and places(alone) == []
    beside = run(asked(f"[sensitivities.up]\nlapse = {{ times = 2 }}\n{change}", **listed))
    assert beside.manifest.stages["projection"].warnings == []
    assert [place.split(".")[2] for place in places(beside)] == [change.split()[0]]


def test_durations_are_reported_where_only_ages_are_read(asked):
    pensions = """
    [tables.select]
    path = "select.csv"
    [plans.staff]
    kind = "final_salary"
    retirement_age = 65
    accrual = 0.01
    [stages.pensions]
    basis = "tariff"
    """
    request = asked(pensions, inputs__members="members.csv", bases__tariff__mortality="select")
    stages = run(request).manifest.stages
    assert stages["reserves"].warnings == []
    assert any('"select" runs by duration' in warning for warning in stages["pensions"].warnings)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"bases__tariff__interest": 0.5}, "bases.tariff.interest: 0.5 is 50 % a year"),
        (
            {"bases__best__expenses": {"per_policy": 10, "inflation": 0.5}},
            "bases.best.expenses.inflation: 0.5 is 50 % a year. For 0.5 % write 0.005.",
        ),
        (
            {"bases__best__mortality": {"table": "law", "factor": 60}},
            "bases.best.mortality.factor: 60 is 6000 % of the table. For 60 % write 0.6.",
        ),
        (
            {"stages__projection__sensitivities": ["up"]},
            "sensitivities.up: takes interest to 52 % a year",
        ),
    ],
)
def test_a_decimal_that_looks_like_per_cent_is_one_warning(asked, changes, said):
    more = '[tables.law]\nlaw = "de_moivre"\nomega = 100\n[sensitivities.up]\ninterest.add = 0.5'
    request = asked(more, valuation__unused=["*"], **changes)
    (message,) = messages(check(request).findings)
    assert said in message


@pytest.mark.parametrize(
    ("stage", "said"),
    [
        (
            '[stages.crediting]\nsolve = "share"\nexpected_return = 0.01\nvolatility = 0.1\n'
            "minimum = 0.02",
            "the minimum alone is more than the expected return",
        ),
        (
            '[stages.ruin]\nsize = { law = "pareto", shape = 0.5, minimum = 1 }\nloading = 0.1',
            "claims whose mean is finite",
        ),
        ('[stages.premium_principles]\nbasis = "best"\ngroup_by = ["sex"]', "no totals to split"),
    ],
)
def test_check_finds_what_a_stage_would_refuse(asked, stage, said):
    for command in (check, run):
        with pytest.raises(BadInput, match=said):
            command(asked(stage))


def test_check_finds_amounts_to_graduate_that_the_history_lacks(tmp_path):
    stages = """
    [valuation]
    date = 2025-12-31
    [inputs]
    history = "history.csv"
    [stages.experience]
    start = 2020-01-01
    [stages.graduation]
    experience = "experience"
    by = "amounts"
    smoothing = 10
    """
    history = "policy_id,sex,birth_date,issue_date\n1,M,1970-01-01,2015-01-01\n"
    path = write_valuation(tmp_path, stages, history=history)
    with pytest.raises(BadInput, match="amounts need a sum_insured"):
        check(request_for(path, tmp_path / "store"))


@pytest.mark.parametrize(("day", "count"), [("2024-12-31", 1), ("2025-12-30", 0)])
def test_a_curve_of_last_years_date_is_a_warning(asked, tmp_path, day, count):
    (tmp_path / "days.csv").write_text("date,1Y,5Y\n2024-12-31,0.01,0.01\n2025-12-30,0.02,0.02")
    curve = f'[curves.daily]\npath = "days.csv"\nwhere.date = {day}'
    said = messages(check(asked(curve, bases__best__interest="daily")).findings)
    assert [f"picks the curve of {day}" in message for message in said] == [True] * count
