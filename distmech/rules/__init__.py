"""Allocation rules: how a direction and an oracle turn reports into an outcome."""
