"""Hashes files, and copies them from one run to another."""

import hashlib
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from thiele.schemas.store.manifest import FileRecord

_THREADS = 4


def file_record(path: Path) -> FileRecord:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return FileRecord(sha256=digest, bytes=path.stat().st_size)


def files_in(folder: Path, root: Path) -> list[str]:
    """The files under a folder, by their paths from `root`, as a manifest writes them."""
    return sorted(path.relative_to(root).as_posix() for path in folder.rglob("*") if path.is_file())


def copy_checked(source: Path, target: Path, files: Mapping[str, FileRecord]) -> list[str]:
    """Copy files from one folder to another, and name those that are not as recorded.

    They are copied, not linked, so that harm to one run never reaches another; and the copy is
    what is hashed, so that the source may change or vanish meanwhile.
    """

    def arrives_whole(name: str) -> bool:
        original, copy = source / name, target / name
        if not copy.resolve().is_relative_to(target.resolve()) or not original.is_file():
            return False
        copy.parent.mkdir(parents=True, exist_ok=True)
        try:
            shutil.copyfile(original, copy)
        except (FileNotFoundError, PermissionError):
            return False
        return file_record(copy).sha256 == files[name].sha256

    with ThreadPoolExecutor(_THREADS) as pool:
        whole = list(pool.map(arrives_whole, files))
    return [name for name, is_whole in zip(files, whole, strict=True) if not is_whole]
