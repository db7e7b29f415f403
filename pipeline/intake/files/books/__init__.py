"""The filled cells of a workbook, with a module for each format."""
