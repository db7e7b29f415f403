"""The notation in which a formula is written once, for a compiled loop and for a worksheet."""
