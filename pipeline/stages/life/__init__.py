"""Life insurance: the stages."""
