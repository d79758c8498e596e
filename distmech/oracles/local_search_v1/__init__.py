"""Version 1 of `local-search`, which version 1 of `exact` also runs.

Stored mechanisms depend on its every answer, so nothing here may be tuned. A better search starts as a copy of this
folder: see docs/contributing.md.
"""
