"""Runs later rounds through a mechanism, to see whether it keeps its promises."""
