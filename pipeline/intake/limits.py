"""What Thiele refuses to read. Each limit lies well above real use; docs/files.md states them."""

MIB = 2**20

RUN_FILE_BYTES = 4 * MIB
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
SHEET_CELLS_OF_ANY_FILE = 3_000_000
SHEET_CELLS_A_BYTE = 1
"""Beyond those, the filled cells are in proportion to the size of the file."""
COPIED_CELLS = 2_000_000
"""Those that merged ranges fill, or that an ods file repeats."""
PIECE_TEXT_BYTES = 64 * MIB
"""In the rows of a file that are read at one time."""
BATCH_CELLS = 2**22
"""Those that are read at one time."""
TABLE_CELLS = 2_000_000
XML_ELEMENTS = 200_000
BAD_CELLS = 2_000_000
"""Reading stops at this many errors."""
WARNINGS_OF_A_KIND = 100_000
"""Further ones are counted but not listed."""


def unpacked_bytes(packed: int) -> int:
    """The most that a file of this size may unpack to. Real rows shrink 5 to 50 times."""
    return max(32 * MIB, 200 * packed)


def parquet_rows(size: int) -> int:
    """A row with an id of its own hardly takes less than a byte."""
    return 1_000_000 + 4 * size


def parquet_cells(size: int) -> int:
    return 10_000_000 + 40 * size


def long_text_bytes(size: int) -> int:
    """What the cells of a Parquet file hold beyond a few words each."""
    return 32 * MIB + 40 * size
