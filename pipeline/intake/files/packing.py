"""The files inside gzip and zip, which are read as they are unpacked."""

import re
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.receiving import DAMAGED, Received, in_order, is_data, split_at_zip

GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_OF_A_DOCUMENT = {"[content_types].xml", "xl/workbook.xml", "content.xml"}
_PAPERS = re.compile(
    r"(?i)(^|/)(read_?-?me|lies_?-?mich|lisez-?moi|licen[cs]e)[^/]*$|\.(pdf|docx?|md|md5|sha\d*|crc)$"
)
_PART_NUMBER = re.compile(r"(?<!\d)(?!(?:19|20)\d\d)\d+")


def unpacked(file: Received, most_bytes: int = limits.EXTRACT_BYTES) -> list[Received]:
    """The file itself, or those in it that its name asks for: `all.zip/policies.csv`."""
    with file.path.open("rb") as stream:
        head = stream.read(4)
    most = min(most_bytes, limits.unpacked_bytes(file.size))
    if head.startswith(GZIP):
        return [file._replace(most_unpacked=most)]
    if not head.startswith(ZIP):
        return [file]
    try:
        with ZipFile(file.path) as archive:
            sizes = {part.filename: part.file_size for part in archive.infolist()}
            if _OF_A_DOCUMENT & {name.lower() for name in sizes}:
                return [file]
            refuse_unusual_packing(file, archive)
    except (BadZipFile, ValueError, NotImplementedError):
        raise file.fault(DAMAGED) from None
    outer, pattern = split_at_zip(file.name)
    if PurePosixPath(outer.replace("\\", "/")).name != file.path.name:  # A folder named *.zip
        outer, pattern = file.name, ""
    names = _asked_for(file, outer, pattern, list(sizes))
    if sum(sizes[name] for name in names) > most:
        raise file.too_large(most)
    return [Received(f"{outer}/{name}", file.path, most, name) for name in names]


def one_unpacked(file: Received, most_bytes: int) -> Received:
    first, *others = unpacked(file, most_bytes)
    if others:
        raise file.fault(f'holds several files. Name one, as in path = "{first.name}".')
    return first


def refuse_unusual_packing(file: Received, archive: ZipFile) -> None:
    """Python unpacks a block of bzip2 or LZMA whole, however large it becomes."""
    for part in archive.infolist():
        if part.flag_bits & 1:
            raise file.fault("has a password. Save it without one.")
        if part.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise file.fault("is packed by a method other than Deflate. Pack it as a plain zip.")


def _asked_for(file: Received, outer: str, pattern: str, listed: list[str]) -> list[str]:
    """Without a pattern: the only file of data, or files that differ only by a serial number."""
    files = {name: name.replace("\\", "/") for name in listed if not name.endswith(("/", "\\"))}
    if any("_delta_log/" in path for path in files.values()):
        raise file.fault(
            "is a Delta table, whose files include deleted rows. Export plain Parquet."
        )
    data = in_order(n for n, path in files.items() if is_data(path) and not _PAPERS.search(path))
    if len(data) > limits.FILES:
        raise file.fault(f"holds more than {limits.FILES:,} files")
    held = ", ".join(data[:20]) + (", …" if data[20:] else "")
    if not pattern:
        if not data:
            raise file.fault("is a zip with no file of data in it")
        if len({_PART_NUMBER.sub("", name) for name in data}) == 1:
            return data
        raise file.fault(
            f'holds several files: {held}. Name one, as in path = "{outer}/{data[0]}", or all the '
            f'parts of an extract, as in path = "{outer}/*".'
        )
    glob = pattern.rstrip("/").replace("[", "[[]")
    names = [name for name, path in files.items() if path == pattern] or [
        name for name in data if any(fnmatchcase(files[name], glob + end) for end in ("", "/*"))
    ]
    if not names:
        raise file.fault(f"is not in the zip, which holds: {held}")
    return names
