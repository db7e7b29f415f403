"""Exceptions to a basis: read from a spreadsheet, and held against the rows of the inputs."""
