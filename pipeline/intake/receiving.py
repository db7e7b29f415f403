"""Copies the user's files into the run folder, so that what is read is what is kept."""

import gzip
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, Protocol
from zipfile import BadZipFile, ZipFile

from thiele.pipeline.findings import BadInput, finding, gathered
from thiele.pipeline.intake import limits
from thiele.pipeline.store.layout import RunFolder

DAMAGED = "is cut off or damaged, and cannot be unpacked"
_NOT_DATA = (".", "_", "~$", "Thumbs.db", "desktop.ini")


class NotArrived(BadInput):
    """A file that the run file names is not there, or is still being written."""


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Received(NamedTuple):
    name: str
    """As the run file names it."""
    path: Path
    """The kept copy, which may be packed."""
    most_unpacked: int | None = None
    """Of a packed file, the most bytes that it may give."""
    inside: str | None = None
    """Its name in the zip."""

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    @contextmanager
    def open(self) -> Iterator[Readable]:
        """The content, unpacked as it is read."""
        if self.most_unpacked is None:
            with self.path.open("rb") as plain:
                yield plain
            return
        try:
            with ExitStack() as stack:
                stream: Readable
                if self.inside is None:
                    stream = stack.enter_context(gzip.open(self.path))
                else:
                    archive = stack.enter_context(ZipFile(self.path))
                    stream = stack.enter_context(archive.open(self.inside))
                yield _Limited(self, stream, self.most_unpacked)
        except (gzip.BadGzipFile, BadZipFile, zlib.error, EOFError, NotImplementedError):
            raise self.fault(DAMAGED) from None

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The content, for a format that is not read from front to back."""
        if self.most_unpacked is None:
            with self.path.open("rb") as plain:
                yield plain
            return
        with tempfile.TemporaryFile(dir=self.path.parent) as copy:
            with self.open() as stream:
                while block := stream.read(limits.MIB):
                    copy.write(block)
            copy.seek(0)
            yield copy

    def too_large(self, most: int) -> BadInput:
        reason = f"unpacks to more than the limit of {most // limits.MIB:,} MiB"
        return self.fault(f"{reason} for such a file. Unpack it first.")

    def fault(self, reason: str, *, line: int | None = None, column: str | None = None) -> BadInput:
        return BadInput(finding(self.name, reason, line=line, column=column))


@dataclass
class _Limited:
    file: Received
    stream: Readable
    most: int
    given: int = 0

    def read(self, size: int, /) -> bytes:
        block = self.stream.read(size)
        self.given += len(block)
        if self.given > self.most:
            raise self.file.too_large(self.most)
        return block


def split_at_zip(written: str) -> tuple[str, str]:
    """The path of a zip and the name in it, of `all.zip/policies.csv`."""
    parts = re.fullmatch(r"(?is)(.*\.zip)[/\\](.+)", written)
    return (parts[1], parts[2].replace("\\", "/")) if parts else (written, "")


def located(base: Path, written: str) -> Path:
    """The file or folder, or the zip that holds it. Windows separates folders by backslashes."""
    for name in (written, written.replace("\\", "/")):
        if (base / name).exists():
            return base / name
    outer = base / split_at_zip(name)[0]
    return outer if outer.is_file() else base / name


def is_data(inside: str) -> bool:
    """As against what systems leave in a folder."""
    return not any(part.startswith(_NOT_DATA) for part in inside.removeprefix("./").split("/"))


def in_order(names: Iterable[str]) -> list[str]:
    """With part-2 before part-10."""
    return sorted(names, key=lambda n: (re.sub(r"\d+", lambda m: m[0].zfill(20), n), n))


@dataclass(frozen=True)
class Receiver:
    base: Path
    """The folder of the run file."""
    folder: RunFolder

    def receive(self, written: str, under: str, most_bytes: int = limits.EXTRACT_BYTES) -> Path:
        """The kept copy of a file, whose path is as the run file writes it."""
        try:
            source = located(self.base, written)
            if source.is_dir():
                raise BadInput(finding(written, "is a folder, but one file is needed here"))
            if not source.is_file():
                raise NotArrived(finding(written, f"there is no such file (looked for {source})"))
            before = source.stat()
            source.open("rb").close()
        except OSError as error:
            raise BadInput(finding(written, f"cannot be read: {error.strerror}")) from None
        if before.st_size > most_bytes:
            reason = f"is larger than the limit of {most_bytes // limits.MIB:,} MiB"
            raise BadInput(finding(written, reason))
        copy = self._free_place(under, source.name)
        shutil.copyfile(source, copy)
        after = source.stat() if source.exists() else None
        if not after or (before.st_mtime_ns, before.st_size) != (after.st_mtime_ns, after.st_size):
            raise NotArrived(finding(written, "changed while it was being read"))
        return copy

    def receive_all(self, paths: Sequence[str], under: str) -> list[Received]:
        """The kept copies of files, and of all the files in folders."""
        listed = [self._listed(written) for written in paths]
        received, missing = [], []
        seen: set[tuple[Path, str]] = set()
        for written, names in zip(paths, listed, strict=True):
            for name in names:
                inside = Path(name).parent.relative_to(written) if name != written else ""
                try:
                    copy = self.receive(name, str(Path(under, inside)))
                except NotArrived as error:
                    missing.append(error.findings)
                    continue
                if (source := (located(self.base, name).resolve(), split_at_zip(name)[1])) in seen:
                    raise BadInput(finding(name, "is named twice in one input"))
                seen.add(source)
                received.append(Received(name, copy))
        if missing:
            raise NotArrived(gathered(missing))
        for written, names in zip(paths, listed, strict=True):
            if self._listed(written) != names:
                raise NotArrived(finding(written, "changed while it was being read"))
        return received

    def _listed(self, written: str) -> list[str]:
        """The file itself, or a folder's files."""
        try:
            if not (source := located(self.base, written)).is_dir():
                return [written]
        except OSError as error:
            raise BadInput(finding(written, f"cannot be read: {error.strerror}")) from None
        if self.folder.root.resolve().is_relative_to(source.resolve()):
            raise BadInput(finding(written, "is a folder that holds the store itself"))
        if (source / "_delta_log").exists():
            reason = "is a Delta table, whose files include deleted rows. Export plain Parquet."
            raise BadInput(finding(written, reason))
        names = []
        for path in source.rglob("*"):
            inside = path.relative_to(source)
            if path.is_file() and is_data(inside.as_posix()):
                names.append(f"{written.rstrip('/')}/{inside.as_posix()}")
            if len(names) > limits.FILES:
                raise BadInput(finding(written, f"holds more than {limits.FILES:,} files"))
        if not names:
            raise NotArrived(finding(written, "is a folder with no files in it"))
        return in_order(names)

    def _free_place(self, under: str, name: str) -> Path:
        """Files of one name from different folders go into numbered folders."""
        copy, number = self.folder.received / under / name, 1
        if not copy.resolve().is_relative_to(self.folder.received.resolve()):
            raise BadInput(finding(name, "would be kept outside the run folder"))
        while copy.exists():
            number += 1
            copy = self.folder.received / under / str(number) / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        return copy
