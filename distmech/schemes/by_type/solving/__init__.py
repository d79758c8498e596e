"""Searches for a lottery over directions, and certifies it."""
