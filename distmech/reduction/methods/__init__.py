"""The ways to choose the next direction: what `--method` selects."""
