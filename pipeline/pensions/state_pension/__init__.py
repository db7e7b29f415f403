"""The Austrian state pension, with its statutory figures as dated data."""
