"""Reads the run file, and reports every fault in it with its place."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from thiele.pipeline.findings import BadInput, finding, gathered
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.exceptions.origins import where_written, with_origins
from thiele.pipeline.intake.files.decoding import decoded
from thiele.pipeline.intake.files.formats import format_of
from thiele.pipeline.intake.inheritance import own_faults, with_inherited
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.run_file import Catalogue, RunFile
from thiele.schemas.section import nearest_word

_KINDS_OF_VALUE = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "model_attributes_type": "a table of keys",
    "date_type": "a date such as 2025-12-31",
}
_SLIPS = {
    r"^(```|~~~)": "Delete the code fence.",
    r"^[^#]*[\u00a0\u200b\u202f\u3000]": "It holds a no-break or invisible space. Retype it.",
    r"^[^#]*[“”„‘’«»]": 'Use straight quotes: "…".',
    r'"[^"]*\\': "Write a path with / between its folders.",
    r"=\s*-?[\d.,]+\s*%": "Write 3 % as 0.03.",
    r"=\s*\d\d?[./]\d\d?[./]\d+": "Write a date as 2025-12-31.",
    r"=\s*-?(\d+[,'’]\d|\.\d)": "Write a number as 1234.5 or 0.5, with no thousands mark.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"^[^=#]*[^\x00-\x7f]": "Put a name that has accents in quotes.",
    r"=\s*[^\W\d]": "Put text in quotes.",
}
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?|#.*"
)


def read_toml(path: Path) -> dict[str, Any]:
    file = Received(path.name, path)
    try:
        if not path.is_file():
            reason = "is a folder, not a run file" if path.is_dir() else "there is no such file"
            raise BadInput(finding(str(path), reason))
        if path.stat().st_size > limits.RUN_FILE_BYTES:
            most = limits.RUN_FILE_BYTES // limits.MIB
            raise file.fault(f"is larger than the limit of {most} MiB for a run file")
        if format_of(file) != "text":
            raise file.fault("is no run file, which is text in TOML")
        text = decoded(file)
    except OSError as error:
        raise BadInput(finding(str(path), f"cannot be read: {error.strerror}")) from None
    except BadInput as error:
        without_key = pl.col("reason").str.replace(", or name its code page.*", ".")
        raise BadInput(error.findings.with_columns(without_key)) from None
    _refuse_intricate(file, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_fault(file, text, str(error)) from None
    except (RecursionError, ValueError):
        raise file.fault("is nested too deeply, or holds a number that is too long") from None


def _refuse_intricate(file: Received, text: str) -> None:
    """The parser's memory grows with the square of a key's parts."""
    bare = _TEXT_OR_COMMENT.sub(lambda found: "x" + "\n" * found[0].count("\n"), text)
    if key := re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{limits.KEY_PARTS}}}", bare):
        reason = f"has a key of more than the limit of {limits.KEY_PARTS} parts"
        raise file.fault(reason, line=bare.count("\n", 0, key.start()) + 1)
    bare = re.sub(r"(?<![\w.])\d++\.\d++(?![ \t]*+[.=])", "", bare)
    if sum(map(bare.count, ".=[{")) > limits.RUN_FILE_KEYS:
        raise file.fault(f"has more than the limit of {limits.RUN_FILE_KEYS:,} keys and lists")
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    if max(depths, default=0) > limits.KEY_PARTS:
        raise file.fault(f"is nested more deeply than the limit of {limits.KEY_PARTS} brackets")


def _syntax_fault(file: Received, text: str, message: str) -> BadInput:
    if not (place := re.search(r" \(at line (\d+), column \d+\)", message)):
        return file.fault(f"is not valid TOML: {message}")
    written = text.split("\n")[int(place[1]) - 1].strip(" \t")[:500]
    hint = next((hint for slip, hint in _SLIPS.items() if re.search(slip, written)), "")
    reason = f"is not valid TOML: {message[: place.start()]}. {hint}".strip()
    return BadInput(finding(file.name, reason, line=int(place[1]), value=written))


def parse_run_file(raw: Mapping[str, Any], file: str, catalogue: Catalogue) -> RunFile:
    sections = {key: value for key, value in raw.items() if isinstance(value, dict)}
    faults: list[tuple[str, str]] = []
    full = dict(raw)
    if "stages" in sections:
        full["stages"] = {
            name: {"kind": name, **options} if isinstance(options, dict) else options
            for name, options in sections["stages"].items()
        }
    if "bases" in sections:
        full["bases"], faults = with_inherited("bases", with_origins(sections["bases"]), file)
    if "products" in sections:
        full["products"], unlike = with_inherited("products", sections["products"], file)
        faults += unlike
    context = {
        "names": defaultdict(dict, sections),
        "catalogue": catalogue,
    }
    try:
        run_file = RunFile.model_validate(full, context=context)
    except ValidationError as error:
        faults += faults_in(error.errors(include_url=False)[: limits.RUN_FILE_FAULTS], full)
    if faults:
        own = faults[: limits.RUN_FILE_FAULTS]
        for section in ("bases", "products"):
            own = own_faults(section, own, sections.get(section, {}))
        found = (where_written(full, file, place, reason) for place, reason in own or faults)
        raise BadInput(gathered(found).unique(maintain_order=True))
    return run_file


def faults_in(errors: list[ErrorDetails], raw: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Of a value that may take several forms, only the faults of the form that it has."""
    by_place: dict[str, list[ErrorDetails]] = defaultdict(list)
    for error in errors:
        by_place[_place(error, raw)].append(error)
    for place, here in by_place.items():
        mismatches = [e for e in here if e["type"] in (*_KINDS_OF_VALUE, "literal_error")]
        if specific := [error for error in here if error not in mismatches]:
            yield from ((place, _reason(error)) for error in specific)
        elif not any(other.startswith((f"{place}.", f"{place}[")) for other in by_place):
            yield place, _mismatch(mismatches)


def _place(error: ErrorDetails, raw: Any) -> str:
    """The keys of an error's location that the user wrote, without pydantic's own labels."""
    place = ""
    for key in error["loc"][: -1 if error["type"] in ("unknown_key", "missing") else None]:
        if isinstance(raw, dict) and key in raw and not _is_tag(key, raw):
            place, raw = f"{place}.{key}", raw[key]
        elif isinstance(raw, list) and isinstance(key, int):
            place, raw = f"{place}[{key + 1}]", raw[key]
    return place.removeprefix(".")


def _is_tag(key: object, raw: dict[Any, Any]) -> bool:
    return key == raw.get("kind") and not isinstance(raw[key], dict)


def _reason(error: ErrorDetails) -> str:
    if error["type"] == "missing":
        return f'the key "{error["loc"][-1]}" is missing'
    if error["type"] == "union_tag_not_found":
        return f'the key "{re.findall(r"[a-z_]+", error["msg"])[-1]}" is missing'
    if error["type"] == "union_tag_invalid":
        word, key, *valid = re.findall(r"'([^']*)'", error["msg"])
        return f'"{word}" is no {key} known here. {nearest_word(word, valid)}'
    if error["type"] == "too_short":
        fewest = re.search(r"at least (\d+)", error["msg"])
        if fewest and fewest[1] != "1":
            return f"needs at least {fewest[1]} entries"
        return "is empty, and needs at least one entry"
    if error["type"] == "too_long" and (most := re.search(r"at most (\d+)", error["msg"])):
        return f"has more than the limit of {int(most[1]):,} entries"
    message = error["msg"].removeprefix("Value error, ")
    return re.sub(r"^Input\b", str(error["input"]).replace("\\", "\\\\"), message)


def _mismatch(errors: list[ErrorDetails]) -> str:
    value = errors[0]["input"]
    literals = " ".join(error["msg"] for error in errors if error["type"] == "literal_error")
    if (words := re.findall(r"'([^']*)'", literals)) and isinstance(value, str):
        return f'"{value}" is not known here. {nearest_word(value, words)}'
    wanted = dict.fromkeys(
        _KINDS_OF_VALUE.get(error["type"]) or error["msg"].removeprefix("Input should be ")
        for error in errors
    )
    shown = f'"{value}"' if isinstance(value, str) else str(value)
    return f"{'this' if isinstance(value, dict | list) else shown} should be {' or '.join(wanted)}"
