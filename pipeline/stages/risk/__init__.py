"""Experience and risk: the stages."""
