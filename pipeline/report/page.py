"""Puts the report together. It knows no stage: each brings its own title, tables and charts."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import polars as pl

from thiele.pipeline.engine.stage import Stage
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.report import inputs
from thiele.pipeline.report.chart_data import plot_of
from thiele.pipeline.report.charts import Drawing, draw
from thiele.pipeline.report.listings import Listing, listing
from thiele.pipeline.report.stage_tables import stage_listings
from thiele.pipeline.report.tables import Exhibit, exhibits
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.pipeline.words import decimals, label, shown
from thiele.schemas.run_file import RunFile
from thiele.schemas.store.manifest import Manifest
from thiele.schemas.table import COUNT, ROWS


class Headline(NamedTuple):
    label: str
    value: str
    description: str


@dataclass(frozen=True)
class StageSection:
    name: str
    title: str
    options: str
    headline: list[Headline]
    summary: list[Headline]
    warnings: list[str]
    drawings: list[Drawing]
    listings: list[Listing]


def render(folder: RunFolder, manifest: Manifest) -> str:
    run_file = parse_run_file(manifest.run_file, folder.manifest.name, stage_of)
    sections = [_section(folder, manifest, run_file, name) for name in manifest.stages]
    counts = inputs.finding_counts(folder)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("template.html").render(
        valuation=run_file.valuation,
        manifest=manifest,
        what_ifs=inputs.what_ifs(manifest),
        attention=list(_attention(manifest, counts, sections)),
        sections=sections,
        checks=[
            inputs.control_totals(manifest),
            inputs.readings(manifest),
            inputs.findings(counts),
        ],
        assumptions=list(inputs.assumptions(folder, manifest, run_file)),
        record=_record(manifest),
    )


def _attention(
    manifest: Manifest, counts: pl.DataFrame, sections: list[StageSection]
) -> Iterator[str]:
    for name, record in manifest.inputs.items():
        if record.rows_left_out:
            rows = f"{record.rows_left_out:,} of {record.rows_read:,} rows"
            yield f'{label(name)}: {rows} are left out by "where", and are in no figure here.'
        if record.rows_set_aside:
            rows = f"{record.rows_set_aside:,} of {record.rows_read:,} rows"
            yield f"{label(name)}: {rows} were set aside, and are in none of these figures."
    if warnings := counts.filter(severity="warning")["len"].sum():
        yield f"The data checks gave {warnings:,} warning{'s' * (warnings > 1)}."
    yield from (f"{section.title}: {text}" for section in sections for text in section.warnings)


def _section(folder: RunFolder, manifest: Manifest, run_file: RunFile, name: str) -> StageSection:
    record = manifest.stages[name]
    stage = stage_of(record.kind)
    summary, *tables = exhibits(folder, name, record)
    figures = _figures(summary)
    options = run_file.stages[name].model_dump(mode="json", exclude_defaults=True, exclude={"kind"})
    return StageSection(
        name=name,
        title=stage.title if name == record.kind else f"{stage.title} ({name})",
        options=inputs.terms(options),
        headline=[figures[key] for key in stage.headline if key in figures],
        summary=list(figures.values()),
        warnings=record.warnings,
        drawings=list(_drawings(folder, name, stage, run_file.valuation.currency)),
        listings=list(stage_listings(name, summary, tables, stage.headline)),
    )


def _figures(summary: Exhibit) -> dict[str, Headline]:
    """Amounts share their decimals, so that they line up."""
    row = summary.rows.collect().row(0, named=True)
    columns = [column for column in summary.columns if row[column.name] is not None]
    if row.get(COUNT.name) == row.get(ROWS.name):
        columns = [column for column in columns if column.name != COUNT.name]
    places = {
        "currency": decimals([row[c.name] for c in columns if c.unit == "currency"], "currency")
    }
    return {
        c.name: Headline(
            label(c.name),
            shown(row[c.name], c.unit, places.get(c.unit)) + " years" * (c.unit == "years"),
            c.description,
        )
        for c in columns
    }


def _drawings(folder: RunFolder, name: str, stage: Stage[Any], currency: str) -> Iterator[Drawing]:
    for number, chart in enumerate(stage.charts):
        stored = StoredTable(folder.output(name, chart.table))
        if not stored.path.is_file():
            continue
        column = stage.table(chart.table)[chart.y[0]]
        if plot := plot_of(chart, stored.scan(), column.additive):
            yield draw(chart, plot, column.unit, currency, key=f"{name} {number}")


def _record(manifest: Manifest) -> list[Listing]:
    libraries = ", ".join(f"{name} {version}" for name, version in manifest.libraries.items())
    software = [
        ["Thiele", f"{manifest.version}, code {manifest.code[:12]}"],
        ["Libraries", libraries],
    ]
    stages = [[name, s.kind, s.status, s.fingerprint[:24]] for name, s in manifest.stages.items()]
    return [
        listing("Stages", ["Name", "Kind", "Status", "Fingerprint"], stages),
        listing("Software", ["Part", "Version"], software),
    ]
