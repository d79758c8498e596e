"""Chooses the headroom, and measures the rule on the history."""
