"""`thiele verify`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from thiele.flows.options import store_option

if TYPE_CHECKING:
    from thiele.pipeline.audit.stored_run import StoredRun


def _as_digest(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    digest = "".join(text.lower().split()).removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise click.BadParameter("give all 64 hexadecimal digits that `thiele verify` printed")
    return digest


@click.command()
@click.argument("reference", metavar="RUN")
@click.option("--digest", callback=_as_digest, help="The digest that was signed off.")
@click.option("--recompute", is_flag=True, help="Also reproduce every stage from the run folder.")
@store_option
def verify(reference: str, digest: str | None, recompute: bool, store: Path) -> None:
    """Check a run against its manifest, and print its digest.

    RUN is a run folder, `latest`, or the start of an id. Exits with 1 if a file was changed,
    removed or added, if the digest is another, or if a stage is not reproduced.
    """
    from thiele.flows.auditing import intact_run, say

    run = intact_run(reference, store)
    if digest and digest != run.digest:
        say(f"FAILED: the digest is {run.digest}, not {digest}.", err=True)
        say("This is another run, or its manifest.json was changed.", err=True)
        sys.exit(1)
    corrected = _recomputed(run) if recompute else []
    for name, reason in run.withheld.items():
        say(f"{name} is withheld ({reason}); its hash is taken from the manifest")
    checked = len(run.manifest.files) - len(run.withheld)
    but = f", and {len(run.withheld)} are withheld" if run.withheld else ""
    say(f"Run {run.manifest.id}: {checked} files are as the manifest records{but}.")
    say(f"Digest{' as given' if digest else ''}: {run.digest}")
    if corrected:
        say(
            f"Not reproduced, since corrected: {', '.join(corrected)}. That is no sign of a change "
            f"to the run. To reproduce it as it was signed, use Thiele {run.manifest.version}.",
            err=True,
        )
        sys.exit(1)


def _recomputed(run: "StoredRun") -> list[str]:
    """The stages that differ and have been corrected since. Exits with 1 if any other differs."""
    from thiele.flows.auditing import say
    from thiele.pipeline.audit.recomputing import TOLERANCE, recompute
    from thiele.pipeline.engine.corrections import corrected_since
    from thiele.pipeline.engine.fingerprint import code_hash, library_versions

    corrections, unlike = corrected_since(run.manifest), []
    for stage in recompute(run):
        if stage.faults and stage.stage in corrections:
            what = corrections[stage.stage]
            say(f"{stage.stage}: has been corrected since this run, in Thiele {what}.", err=True)
        for name, fault in stage.faults.items():
            say(f"{name} {fault}", err=True)
        if stage.faults:
            unlike.append(stage.stage)
        else:
            how = "byte for byte" if stage.same_bytes else "within the tolerance; the bytes differ"
            say(f"{stage.stage}: reproduced {how}")
    say(f"The tolerance is {TOLERANCE}.")
    if (run.manifest.code, run.manifest.libraries) != (code_hash(), library_versions()):
        say(f"The run was made with other code or libraries (Thiele {run.manifest.version}).")
    if {*unlike} - corrections.keys():
        say("FAILED: the run is not reproduced.", err=True)
        sys.exit(1)
    return unlike
