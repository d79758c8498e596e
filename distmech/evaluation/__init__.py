"""Plays any mechanism on drawn or real rounds, beside its baselines."""
