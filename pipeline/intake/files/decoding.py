"""Text files of any usual encoding and line end, as blocks of UTF-8 that end with a line."""

import codecs
import re
from collections.abc import Iterator

from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.receiving import Received

BLOCK_BYTES = 8 * limits.MIB
_BLOCK_LINES = 2**18

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
# Bytes that cp1252 lacks, whole words of accents, and DOS or Mac umlauts inside a word.
_NOT_CP1252 = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}|[\xc0-\xff]{3}"
    rb"|(?<=[a-z])[\x82\x84\x86\x8a\x8e\x94\x9f](?=[a-z])|(?<=[A-Z])[\x84\x94\x9f](?=[a-z])"
)
_NAME_IT = 'Save it as UTF-8, or name its code page with the key "encoding".'


def encoding_of(file: Received, declared: str | None) -> str:
    """By its mark, else as declared, else UTF-8 if all of it is, else cp1252 if that is likely."""
    head = next(_raw_blocks(file, 4096), b"")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if declared:
        return codecs.lookup(declared).name
    if len(_CONTROL.findall(head)) > len(head) / 50 or not head.strip(b"\0"):
        raise file.fault("is a binary file, not CSV, Parquet or a workbook")
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > 0.4 * len(head) > 4 * head[1 - start :: 2].count(0):
            return encoding
    if _is_utf8(file):
        return "utf-8"
    line = 1
    for block in _raw_blocks(file):
        if not block.isascii():
            if odd := _NOT_CP1252.search(block):
                at = line + block.count(b"\n", 0, odd.start())
                raise file.fault(
                    f"is in an encoding other than UTF-8 or cp1252. {_NAME_IT}", line=at
                )
            if _UTF8_LETTER.search(block):
                return "utf-8"  # Mixed encodings: reading names the line of the stray byte.
        line += block.count(b"\n")
    return "cp1252"


def text_blocks(
    file: Received, encoding: str, size: int | None = None, *, width: int = 1
) -> Iterator[bytes]:
    """Every line end is \\n. A block ends outside quotes, where the quotes allow to tell.

    Its lines, with `width` fields each, are few enough to be held as cells.
    """
    most_lines = min(_BLOCK_LINES, limits.BATCH_CELLS // max(width, 1))
    decoder = codecs.getincrementaldecoder(encoding)()
    rest, line = b"", 1
    blocks = _raw_blocks(file, size)
    raw = next(blocks, b"").removeprefix(codecs.BOM_UTF8)
    while raw:
        following = next(blocks, b"")
        if encoding != "utf-8" or not raw.isascii() or decoder.getstate()[0]:
            try:
                raw = decoder.decode(raw, final=not following).encode()
            except UnicodeError as error:
                raise _undecodable(file, encoding, error, line + rest.count(b"\n")) from None
        block = _with_plain_line_ends(rest + raw, more=bool(following))
        _refuse_long_lines(file, block, line)
        end = _last_row_end(block) if following else len(block)
        block, rest, raw = block[:end], block[end:], following
        if not following:
            block = block.rstrip(b"\x1a\0\n") + b"\n"
        lines = block.count(b"\n")
        yield from _halved(block, most_lines) if lines > most_lines else filter(None, [block])
        line += lines


def _halved(block: bytes, most_lines: int) -> Iterator[bytes]:
    """Blank rows at the end stay with the last rows, among which may be the totals."""
    filled = len(block.rstrip(b'\n,;|\t "'))
    if block.count(b"\n", 0, filled) > most_lines:
        middle = block.find(b"\n", filled // 2, filled) + 1 or block.rfind(b"\n", 0, filled) + 1
        if end := _last_row_end(block[:middle]):
            yield from _halved(block[:end], most_lines)
            yield from _halved(block[end:], most_lines)
            return
    yield block


def decoded(file: Received, declared: str | None = None) -> str:
    """A small file as a whole, whose lines may have any length."""
    encoding = encoding_of(file, declared)
    try:
        text = b"".join(_raw_blocks(file)).removeprefix(codecs.BOM_UTF8).decode(encoding)
    except UnicodeError as error:
        raise _undecodable(file, encoding, error, 1) from None
    return _with_plain_line_ends(text.encode(), more=False).decode()


def _undecodable(file: Received, encoding: str, error: UnicodeError, line: int) -> BadInput:
    read = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
    reason = f"is not valid {encoding} here: it is cut off or mixes encodings. Save it as UTF-8."
    return file.fault(reason, line=line + read.count(b"\n"))


def _raw_blocks(file: Received, size: int | None = None) -> Iterator[bytes]:
    with file.open() as stream:
        yield from iter(lambda: stream.read(size or BLOCK_BYTES), b"")


def _is_utf8(file: Received) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in _raw_blocks(file):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _with_plain_line_ends(block: bytes, *, more: bool) -> bytes:
    if b"\r" not in block:
        return block
    end = max(len(block.rstrip(b"\r")), len(block) - 2) if more else len(block)
    plain = block[:end].replace(b"\r\n", b"\n")
    if b"\r" in plain:
        plain = plain.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return plain + block[end:]


def _refuse_long_lines(file: Received, block: bytes, line: int) -> None:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        end = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            reason = f"is longer than the limit of {limits.LINE_BYTES:,} bytes for a line"
            raise file.fault(reason, line=line + block.count(b"\n", 0, start))
        start = end + 1


def _last_row_end(block: bytes) -> int:
    last = end = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    while quotes % 2 and last - end < limits.LINE_BYTES:
        before = block.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', before, end), before
    return last if quotes % 2 else end
