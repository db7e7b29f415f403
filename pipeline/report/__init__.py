"""What people read of a run: the report, and workbooks."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from thiele.pipeline.store.layout import RunFolder
    from thiele.schemas.store.manifest import Manifest


def write_report(folder: "RunFolder", manifest: "Manifest") -> None:
    """Write report.html from the tables in the folder. Only this loads the charting library."""
    from thiele.pipeline.report.page import render

    folder.report.write_bytes(render(folder, manifest).encode("utf-8", "replace"))
