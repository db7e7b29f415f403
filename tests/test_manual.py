"""The manual is true: its run files run, its commands work, and its generated pages are current."""

import json
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import jsonschema
import pytest
import tomli_w
from flows_support import environment
from support import THIELE

from docs.generator import ROOT, generated
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FEW_ROWS = 150
RECIPES = [
    pytest.param(page, block, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, block in enumerate(
        re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.S), 1
    )
]


def small_example(folder):
    shutil.copytree(ROOT / "data", folder, ignore=shutil.ignore_patterns("__pycache__"))
    return shortened(folder)


def shortened(folder):
    for name in ("policies.csv", "members.csv"):
        lines = (folder / name).read_text("utf-8").splitlines(keepends=True)
        (folder / name).write_text("".join(lines[: FEW_ROWS + 1]), "utf-8")
    return folder


def merged(base, changes):
    both = {
        key: merged(base[key], v)
        for key, v in changes.items()
        if isinstance(v, dict) and isinstance(base.get(key), dict)
    }
    return base | changes | both


@pytest.mark.parametrize(("page", "block"), RECIPES)
def test_run_file_in_the_manual_runs(page, block, tmp_path):
    """A block without [valuation] changes the example, and its stages replace the example's."""
    folder = small_example(tmp_path / "example")
    for name, rows in re.findall(
        r"`([\w.\-]+)`:\s*```csv\n(.*?)```", page.read_text("utf-8"), re.S
    ):
        (folder / name).write_text(rows, "utf-8")
    declared = tomllib.loads(block)
    if "valuation" not in declared:
        example = tomllib.loads((folder / "valuation.toml").read_text("utf-8"))
        core = {name: example["stages"][name] for name in ("reserves", "pensions")}
        declared = merged(example, declared) | {"stages": declared.get("stages", core)}
    (folder / "valuation.toml").write_text(tomli_w.dumps(declared), "utf-8")
    finished = run(request_for(folder / "valuation.toml", tmp_path / "store", report=False))
    assert finished.manifest.stages.keys() == declared["stages"].keys()


def test_first_run_works_as_written(tmp_path):
    text = (ROOT / "docs" / "first-run.md").read_text("utf-8")
    blocks = re.findall(r"```sh\n(.*?)```", text, re.S)
    commands = [shlex.split(line, comments=True) for b in blocks for line in b.splitlines()]
    assert len(commands) > 5
    env = environment(tmp_path)
    for name, *arguments in commands:
        assert name == "thiele"
        done = subprocess.run([THIELE, *arguments], cwd=tmp_path, env=env, capture_output=True)
        assert done.returncode == 0, (arguments, done.stderr)
        if arguments[0] == "init":
            shortened(tmp_path / arguments[1])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_flags_and_links_exist(page):
    from thiele.flows.cli import thiele

    text = page.read_text("utf-8")
    for name, rest in re.findall(r"(?m)(?:^ *|`)thiele ([a-z]+)([^`#\n]*)", text):
        flags = {flag for option in thiele.commands[name].params for flag in option.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, (name, rest)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_generated_pages_are_current():
    for path, text in generated().items():
        assert path.read_text("utf-8") == text, f"{path.name} is out of date: run `make docs`"


def test_json_schema_accepts_every_run_file_and_not_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(
        json.loads((ROOT / "data" / "valuation.schema.json").read_text("utf-8"))
    )

    def as_json(text):
        return json.loads(json.dumps(tomllib.loads(text), default=str))

    for path in [*ROOT.glob("data/**/*.toml"), *Path(__file__).parent.glob("cases/*/*.toml")]:
        validator.validate(as_json(path.read_text("utf-8")))
    example = (ROOT / "data" / "valuation.toml").read_text("utf-8")
    assert not validator.is_valid(as_json(example.replace("tax_rate", "tax_rat")))
