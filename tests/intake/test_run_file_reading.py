"""The run file as editors save it and people type it."""

import tomllib
from itertools import pairwise

import pytest
from intake_support import RUN_FILE

from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake.run_file import parse_run_file, read_toml
from thiele.pipeline.stages import stage_of

TEXT = RUN_FILE + 'path = "Bestände.csv"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (path := tmp_path / "v.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_toml(path) == tomllib.loads(TEXT)


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        ("interest = 3%", "Write 3 % as 0.03"),
        ("interest = 0,03", "with no thousands mark"),
        ("date = 31.12.2025", "Write a date as"),
        (r'path = "C:\daten\x.csv"', "with / between"),
        ("name = “Q4”", "straight quotes"),
        ("kind = term", "Put text in quotes"),
    ],
)
def test_a_slip_gets_its_line_and_the_way_out(tmp_path, line, way_out):
    (path := tmp_path / "v.toml").write_text(f"[a]\n{line}\n", encoding="utf-8")
    with pytest.raises(BadInput, match=f"v.toml, line 2: .*{way_out}"):
        read_toml(path)


def test_a_fault_inherited_through_like_is_reported_once():
    text = TEXT.replace("interest = 0.02", "interest = 2\nlapes = 0.1")
    text += '[bases.b]\nlike = "tariff"\n[bases.c]\nlike = "b"\ninterest = 2\n[bases.d]\nlike = "x"'
    with pytest.raises(BadInput) as refused:
        parse_run_file(tomllib.loads(text), "v.toml", stage_of)
    places = ["bases.c.interest", "bases.d.like", "bases.tariff", "bases.tariff.interest"]
    assert sorted(refused.value.findings["column"]) == places


def chain(length, last="tariff"):
    """Each basis is like the one written after it."""
    names = [*(f"b{number}" for number in range(length)), last]
    return "".join(f'[bases.{a}]\nlike = "{b}"\n' for a, b in pairwise(names))


def test_a_long_chain_of_like_inherits_from_its_end():
    assert (
        parse_run_file(tomllib.loads(TEXT + chain(1000)), "v.toml", stage_of).bases["b0"].interest
        == 0.02
    )


INTRICATE = {
    "line 13: has a key of more than": "a" + ".a" * 30_000 + " = 1",
    "key of more than": "[a" + ' . "a"' * 30_000 + "]",
    "limit of 20 parts": "x = { 1" + ".1" * 30_000 + " = 1 }",
    "nested more deeply": "x = " + "[" * 400 + "]" * 400,
    "20 brackets": "x = " + "{ a = " * 400 + "1" + "}" * 400,
    "200,000 keys": "".join(f"k{number}.a.b.c.d.e.f.g = 1\n" for number in range(30_000)),
    "chain of more than": chain(1500),
    "once written out": f'[bases.big]\nx = "{"x" * 100_000}"\n' + chain(50, "big"),
    "round in a circle: b0 → b1 → b0": chain(2, "b0"),
    "round in a circle: b0 → … → b99 → b0": chain(100, "b0"),
}


@pytest.mark.parametrize("cause", INTRICATE)
def test_an_intricate_run_file_is_refused_by_a_limit(tmp_path, cause):
    (path := tmp_path / "v.toml").write_text(TEXT + INTRICATE[cause], encoding="utf-8")
    with pytest.raises(BadInput, match=cause):
        parse_run_file(read_toml(path), "v.toml", stage_of)


def test_text_comments_and_figures_are_no_keys(tmp_path):
    much = "[{a.b" * 50
    text = f'# it\'s {much}\na = "\\"{much}"\nb = \'{much}\'\nc = """\n"{much}""""\n'
    text += f"d = '''\n'{much}'''\ne = [{'0.5, ' * 250_000}]"
    (path := tmp_path / "v.toml").write_text(text, encoding="utf-8")
    assert read_toml(path) == tomllib.loads(text)
