"""Compiled building blocks with nothing to tune. Released oracles rest on them, so no answer here may change."""
