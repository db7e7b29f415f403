"""The year-end close: the year that was, and the sharing of its profit."""
