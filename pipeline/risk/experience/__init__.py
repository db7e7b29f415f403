"""Setting the assumptions: exposure, crude rates and their graduation."""
