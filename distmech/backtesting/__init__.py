"""Solves on a window of a history, plays the rounds after it, and moves on, for several kinds of mechanism."""
