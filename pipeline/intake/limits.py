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
TABLE_CELLS = 2_000_000
XML_ELEMENTS = 200_000
BAD_CELLS = 2_000_000
"""Reading stops at this many errors."""
WARNINGS_OF_A_KIND = 100_000
"""Further ones are counted but not listed."""
