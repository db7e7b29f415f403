"""`thiele runs`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from thiele.flows.options import store_option

if TYPE_CHECKING:
    from thiele.pipeline.store.layout import RunFolder


@click.command()
@store_option
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def runs(store: Path, as_json: bool) -> None:
    """List the runs in the store, the latest last."""
    from thiele.flows.auditing import print_columns, say
    from thiele.pipeline.store.store import Store

    entries = [_entry(folder) for folder in Store(store).runs()]
    if as_json:
        click.echo(json.dumps(entries, indent=1))
    elif entries:
        print_columns(
            [["Run", "Valued at", "Name", "Rows", "Stages", "Note"], *map(_line, entries)]
        )
    else:
        say(f"The store {store} holds no run.", err=True)


def _entry(folder: "RunFolder") -> dict[str, Any]:
    from thiele.pipeline.audit.stored_run import Damaged, StoredRun
    from thiele.pipeline.findings import BadInput

    entry = {"id": folder.root.name, "run_dir": str(folder.root.resolve())}
    try:
        run = StoredRun.open(folder)
    except (Damaged, BadInput):
        return entry | {"fault": "its manifest cannot be read"}
    manifest, valuation = run.manifest, run.manifest.run_file["valuation"]
    return entry | {
        "created": manifest.created.isoformat(),
        "date": valuation["date"],
        "name": valuation["name"],
        "digest": run.digest,
        "overrides": manifest.overrides,
        "rows": {name: record.rows_valued for name, record in manifest.inputs.items()},
        "stages": {name: stage.headline for name, stage in manifest.stages.items()},
    }


def _line(entry: dict[str, Any]) -> list[str]:
    from thiele.pipeline.words import flattened, setting

    if "fault" in entry:
        return [entry["id"], "", "", "", "", entry["fault"]]
    stages = list(entry["stages"])
    return [
        entry["id"],
        entry["date"],
        entry["name"],
        f"{sum(entry['rows'].values()):,}",
        ", ".join(stages) if len(stages) <= 3 else f"{stages[0]} and {len(stages) - 1} more",
        ", ".join(f"{key} = {setting(value)}" for key, value in flattened(entry["overrides"])),
    ]
