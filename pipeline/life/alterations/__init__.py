"""Quotes for changes to policies in force."""
