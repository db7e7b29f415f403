"""Rates by age, discount curves and the calendar."""
