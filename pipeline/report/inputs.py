"""The report's account of what went in: control totals, findings and assumptions.

It quotes no value from an input row and no rate from a table, since the page may be passed on.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import polars as pl

from thiele.pipeline.assumptions.applied import changes_of, condition_of
from thiele.pipeline.report.listings import Listing, listing
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.pipeline.words import label, setting, shown
from thiele.schemas.run_file import RunFile
from thiele.schemas.store.manifest import Manifest
from thiele.schemas.table import COUNT

MOST_FINDINGS, MOST_EXCEPTIONS = 40, 200


def control_totals(manifest: Manifest) -> Listing:
    """With what the source reported, from which no run that was completed differs."""
    rows = []
    for name, record in manifest.inputs.items():
        reported = manifest.run_file["inputs"][name].get("control", {})
        files = ", ".join(record.files[:3]) + (", …" if len(record.files) > 3 else "")
        some = bool(record.rows_left_out)
        counts = (record.rows_read, record.rows_valued, record.rows_set_aside)
        left_out = shown(record.rows_left_out) if some else ""
        given = shown(reported.get("rows"), places=0)
        rows.append([name, files, "Rows", given, *map(shown, counts), left_out])
        for column, valued in record.sums_valued.items():
            aside = record.sums_set_aside.get(column, 0.0)
            left = record.sums_left_out.get(column)
            read = valued + aside + (left or 0.0)
            is_rows = (column, valued, read) == (COUNT.name, record.rows_valued, record.rows_read)
            if column in reported or not (is_rows or not (valued or aside or left)):
                sums = (reported.get(column), read, valued, aside, left)
                rows.append(["", "", label(column), *(shown(x, "currency", 2) for x in sums)])
    heads = ["Input", "File", "Total of", "Reported", "Read", "Valued", "Set aside", "Left out"]
    sources = [manifest.run_file["inputs"][name] for name in manifest.inputs]
    scaled = any(source.get("control", {}).keys() & source.get("factors", {}) for source in sources)
    note = "A reported total is in the file's own unit, and the others are after its factor."
    return replace(listing("Control totals", heads, rows, figures_from=3), note=note * scaled)


def readings(manifest: Manifest) -> Listing:
    rows = [
        [name, *reading]
        for name, record in manifest.inputs.items()
        for reading in record.readings()
    ]
    heads = ["Input", "Column", "Header", "Read as", "Words not explained"]
    return listing("How columns were read", heads, rows)


def finding_counts(folder: RunFolder) -> pl.DataFrame:
    kinds = ["severity", "file", "column", "reason"]
    counts = StoredTable(folder.findings).scan().group_by(kinds).len()
    order = ["severity", "len", *kinds[1:]]
    return counts.sort(order, descending=[key == "len" for key in order]).collect(
        engine="streaming"
    )


def findings(counts: pl.DataFrame) -> Listing:
    rows = [
        [label(severity), file, column or "", reason, shown(count)]
        for severity, file, column, reason, count in counts.head(MOST_FINDINGS).iter_rows()
    ]
    found = listing("Findings", ["Outcome", "File", "Column", "Reason", "Count"], rows, 4)
    if not rows:
        return Listing(found.title, [], "Every row passed every check, and nothing looks unlikely.")
    more = f"{counts.height - len(rows):,} more kinds. " if counts.height > len(rows) else ""
    return Listing(
        found.title, found.parts, f"{more}Each is in inputs/findings.parquet, with its line."
    )


def assumptions(folder: RunFolder, manifest: Manifest, run_file: RunFile) -> Iterator[Listing]:
    declared = run_file.model_dump(mode="json", exclude_defaults=True)
    rows = [
        ["" if line else name, label(key), _assumption(key, value)]
        for name, basis in declared.get("bases", {}).items()
        for line, (key, value) in enumerate(basis.items())
        if key != "exceptions"
    ]
    yield listing("Bases", ["Name", "Assumption", "Value"], rows)
    yield _exceptions(run_file)
    sources = []
    for section, path_of in (("tables", folder.table), ("curves", folder.curve)):
        for name, source in declared.get(section, {}).items():
            record = manifest.files.get(path_of(name).relative_to(folder.root).as_posix())
            digest = record.sha256[:12] if record else ""
            sources.append([name, section.removesuffix("s"), terms(source), digest])
    yield listing("Tables and curves", ["Name", "Kind", "Source", "SHA-256"], sources)
    for section in ("products", "plans", "sensitivities"):
        rows = [[name, terms(value)] for name, value in declared.get(section, {}).items()]
        yield listing(label(section), ["Name", "As declared"], rows)


def _exceptions(run_file: RunFile) -> Listing:
    """One that several bases inherit is listed once."""
    bases, exceptions = defaultdict(list), {}
    for name, basis in run_file.bases.items():
        for exception in basis.exceptions:
            bases[exception.origin].append(name)
            exceptions[exception.origin] = exception
    rows = [
        [", ".join(bases[origin]), condition_of(own), terms(changes_of(own)), str(origin)]
        for origin, own in islice(exceptions.items(), MOST_EXCEPTIONS)
    ]
    found = listing("Exceptions", ["Basis", "Where", "Assumptions", "Written in"], rows)
    more = len(exceptions) - len(rows)
    return replace(found, note=f"{more:,} more are in manifest.json.") if more else found


def terms(section: Mapping[str, Any]) -> str:
    keys = sorted(section, key=lambda key: key != "kind")
    return ", ".join(f"{key} = {setting(section[key])}" for key in keys if section[key] is not None)


def _assumption(key: str, value: object) -> str:
    """Interest and growth in per cent; all else as the run file has it."""
    if isinstance(value, float) and key.endswith(("interest", "increase", "inflation")):
        return f"{value * 100:.10g} %"
    return terms(value) if isinstance(value, Mapping) else setting(value)


def what_ifs(manifest: Manifest) -> str:
    return terms(manifest.overrides.get("set", {}))
