"""Truthful, nearly optimal mechanisms for scheduling and fair division."""

__version__ = "0.1.0"
