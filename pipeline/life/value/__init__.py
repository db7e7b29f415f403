"""Embedded value and what stands on it."""
