"""Notes where each exception is written, while the run file is not yet parsed."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from thiele.pipeline.assumptions.origins import Remark, finding_of
from thiele.pipeline.findings import finding
from thiele.schemas.assumptions.bases import Origin


def with_origins(bases: Mapping[str, Any]) -> dict[str, Any]:
    """Those from a file or a manifest have theirs already."""
    noted = dict(bases)
    for name, basis in bases.items():
        if isinstance(basis, dict) and isinstance(listed := basis.get("exceptions"), list):
            exceptions = [
                {"origin": {"place": f"bases.{name}.exceptions[{number}]"}} | entry
                if isinstance(entry, dict)
                else entry
                for number, entry in enumerate(listed, start=1)
            ]
            noted[name] = basis | {"exceptions": exceptions}
    return noted


def where_written(raw: Mapping[str, Any], file: str, place: str, reason: str) -> pl.DataFrame:
    """A fault at a place in the run file, or in the spreadsheet that this place comes from."""
    if found := re.fullmatch(r"bases\.(.+)\.exceptions\[(\d+)\]\.?(.*)", place):
        with suppress(LookupError, TypeError, ValueError):
            exception = raw["bases"][found[1]]["exceptions"][int(found[2]) - 1]
            origin = Origin.model_validate(exception["origin"])
            return finding_of(Remark(origin, found[3], reason), "error", file)
    return finding(file, reason, column=place)
