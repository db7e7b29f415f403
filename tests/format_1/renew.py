"""Makes the folder `run` anew from `source`: python tests/format_1/renew.py

Only until format 1 is first released. From then on that folder is what every release must still
open, and a new format gets a folder of its own.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run

HERE = Path(__file__).parent

if __name__ == "__main__":
    with TemporaryDirectory() as store:
        finished = run(request_for(HERE / "source" / "valuation.toml", Path(store)))
        shutil.rmtree(HERE / "run", ignore_errors=True)
        shutil.copytree(finished.folder.root, HERE / "run")
