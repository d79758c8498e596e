"""Oracles that users write themselves."""
