"""What Thiele refuses to read. Each limit lies well above real use; docs/files.md states them."""

MIB = 2**20

RUN_FILE_BYTES = 4 * MIB
RUN_FILE_KEYS = 200_000
"""Each part of a dotted key counts, and so does each list."""
KEY_PARTS = 20
LIKE_CHAIN = 1_000
INHERITED_BYTES = 4 * MIB
"""Of all the bases, or all the products, with what they have through `like` written out."""
RUN_FILE_FAULTS = 1_000
"""Further ones show once these are mended."""
EXCEPTIONS = 5_000
"""The rows of one spreadsheet of exceptions."""
EXTRACT_BYTES = 64 * 1024 * MIB
TABLE_BYTES = 32 * MIB
FILES = 10_000
COLUMNS = 2_000
LINE_BYTES = 100_000
LINES_ABOVE_HEADER = 200
WORKBOOK_UNPACKED_BYTES = 1024 * MIB
SHEET_CELLS = 30_000_000
"""In the rectangle that a sheet spans."""
SHEET_ROWS = 2**24
SCATTERED_CELLS = 5_000_000
"""The empty ones that are held because they lie near a filled one."""
COPIED_CELLS = 2_000_000
"""Those that merged ranges fill, or that an ods file repeats."""
PIECE_TEXT_BYTES = 64 * MIB
"""In the rows of a file that are read at one time."""
BATCH_CELLS = 2**21
"""Those that are read at one time."""
TABLE_CELLS = 2_000_000
XML_ELEMENTS = 200_000
BAD_CELLS = 2_000_000
WARNINGS_OF_A_KIND = 100_000
"""Further ones are counted but not listed."""


def unpacked_bytes(packed: int) -> int:
    """The most that a file of this size may unpack to. Real rows shrink 5 to 50 times."""
    return max(32 * MIB, 200 * packed)


def filled_cells(size: int) -> int:
    """Of a workbook, in which a cell takes some 2 to 10 bytes."""
    return min(1_000_000 + 2 * size, SHEET_CELLS)


def bad_cells(size: int) -> int:
    """Reading stops at this many errors."""
    return min(300_000 + size, BAD_CELLS)


def parquet_rows(size: int) -> int:
    """A row with an id of its own hardly takes less than a byte."""
    return 1_000_000 + 4 * size


def parquet_cells(size: int) -> int:
    """In the rows that are held at one time."""
    return 8_000_000 + 10 * size


def long_text_bytes(size: int) -> int:
    """What the cells of a Parquet file hold beyond a few words each."""
    return 32 * MIB + 40 * size
