"""A run's result in brief, for the terminal, for --json and for Prefect."""

from typing import Any

from thiele.pipeline.engine.run import Finished
from thiele.pipeline.words import shown
from thiele.schemas.store.manifest import StageRecord


def outcome(finished: Finished) -> dict[str, Any]:
    """Paths, names and totals only."""
    stages = {
        name: stage.model_dump(mode="json", include={"status", "seconds", "headline"})
        for name, stage in finished.manifest.stages.items()
    }
    return {"run_dir": str(finished.folder.root), "id": finished.manifest.id, "stages": stages}


def headline_rows(stage: StageRecord) -> list[tuple[str, str]]:
    """As the report writes them."""
    return [
        (name, shown(value, stage.units.get(name, ""))) for name, value in stage.headline.items()
    ]
