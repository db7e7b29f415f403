"""All that a stage may read, held by one folder: a run in the making, or a stored one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypeVar

from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.rate_table import RateTable
from thiele.pipeline.assumptions.sensitivities import changed_basis
from thiele.pipeline.caching import cached_property
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.references import BasisName
from thiele.schemas.run_file import Catalogue, RunFile
from thiele.schemas.stage_options import BasisOptions, StageOptions
from thiele.schemas.store.manifest import Manifest
from thiele.schemas.tracing import traced
from thiele.schemas.usage import Usage

Options = TypeVar("Options", bound=BasisOptions)


@dataclass(frozen=True)
class Valuation:
    folder: RunFolder
    run_file: RunFile
    assumptions: Assumptions

    @classmethod
    def of(cls, folder: RunFolder, run_file: RunFile) -> Self:
        """From a folder that holds the run file's tables and curves."""
        tables = {
            name: RateTable.from_law(source)
            if source.law
            else RateTable.from_frame(StoredTable(folder.table(name)).read(), source)
            for name, source in run_file.tables.items()
        }
        curves = {}
        for name, source in run_file.curves.items():
            terms, spots = StoredTable(folder.curve(name)).read().select("term", "rate")
            curves[name] = Curve(terms.to_numpy(), spots.to_numpy(), source.interpolation)
        return cls(folder, run_file, Assumptions(tables, curves))

    @classmethod
    def open(cls, run_dir: Path, catalogue: Catalogue) -> Self:
        folder = RunFolder(run_dir)
        manifest = Manifest.model_validate_json(folder.manifest.read_bytes())
        return cls.of(folder, parse_run_file(manifest.run_file, str(folder.manifest), catalogue))

    def input(self, name: str) -> StoredTable:
        return StoredTable(self.folder.input(name))

    def output(self, stage: str, table: str) -> StoredTable:
        """A table of a stage that a `StageName` points to, or of any stage in `previous`."""
        return StoredTable(self.folder.output(stage, table))

    def stored_stages(self) -> dict[str, StageOptions]:
        """Of a finished run, without those that `--only` left out."""
        stages = self.run_file.stages.items()
        return {name: own for name, own in stages if self.output(name, "summary").path.exists()}

    @cached_property
    def previous(self) -> "Valuation":
        """Last year's run, for a stage that declares `reads_previous`."""
        return Valuation.open(self.folder.previous.root, self.run_file.catalogue)

    def traced(self, usage: Usage) -> Self:
        """The same, noting in `usage` what is read of the run file and of its tables."""
        run_file = traced(self.run_file, usage)
        tables = {
            name: replace(table, meaning=run_file.tables.get(name, table.meaning))
            for name, table in self.assumptions.tables.items()
        }
        assumptions = Assumptions(tables, self.assumptions.curves, usage)
        return replace(self, run_file=run_file, assumptions=assumptions)

    def variants(self, options: StageOptions) -> Iterator[tuple[Self, StageOptions]]:
        """A stage as it is declared, and then under each of its sensitivities."""
        yield self, options
        if isinstance(options, BasisOptions):
            yield from (self.under(name, options) for name in options.sensitivities)

    def with_basis(self, name: str, basis: Basis) -> Self:
        bases = {**self.run_file.bases, name: basis}
        return replace(self, run_file=self.run_file.model_copy(update={"bases": bases}))

    def under(self, sensitivity: str, options: Options) -> tuple[Self, Options]:
        """The stage's options on a changed copy of its basis. Any other use of that basis stays."""
        name = BasisName(f"{options.basis} under {sensitivity}")
        changes = self.run_file.sensitivities[sensitivity]
        basis = changed_basis(self.run_file.bases[options.basis], sensitivity, changes)
        changed = options.model_copy(update={"basis": name, "sensitivities": []})
        return self.with_basis(name, basis), changed
