"""Tells a file's format from its first bytes, since names mislead."""

from typing import Literal

from thiele.pipeline.intake.receiving import Received

Format = Literal["text", "parquet", "workbook", "xml"]

OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_OTHER_PACKING = (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_REPACK = "is packed in a form that is not read. Unpack it, or pack it with gzip or zip."
_REFUSED = {
    **dict.fromkeys(_OTHER_PACKING, _REPACK),
    b"%PDF": "is a PDF document. Save the figures as CSV or xlsx.",
    b"\x1f\x8b": "is packed, where a plain file is needed. Unpack it first.",
    b"ARROW1": "is an Arrow file. Save it as Parquet.",
    b"SQLite format": "is a database. Export the rows as CSV or Parquet.",
}


def format_of(file: Received) -> Format:
    with file.open() as stream:
        head = stream.read(4096)
    plain = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not plain and len(head) < 4096:
        raise file.fault("is empty")
    for mark, reason in _REFUSED.items():
        if head.startswith(mark):
            raise file.fault(reason)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise file.fault(_REPACK)
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith((b"PK\x03\x04", OLD_OFFICE)):
        return "workbook"
    if plain.startswith(b"version https://git-lfs"):
        raise file.fault("is only a Git LFS pointer. Fetch the file itself.")
    if plain.lower().startswith((b"<html", b"<!doctype html", b"<table")):
        raise file.fault("is a web page. Save the figures as CSV or xlsx.")
    return "xml" if plain.startswith((b"<?xml", b"<XTbML", b"<!")) else "text"
