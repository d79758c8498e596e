"""Mechanisms that take any quote: a history is reduced to a few entries, which are solved for and then priced."""
