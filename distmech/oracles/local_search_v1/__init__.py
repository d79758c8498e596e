"""Version 1 of `local-search`, which `exact` and version 2 also run on small instances.

Stored mechanisms depend on its every answer, so nothing here may be tuned. A better search is a new version: see
 docs/contributing.md.
"""
