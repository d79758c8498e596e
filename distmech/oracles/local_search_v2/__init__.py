"""Version 2 of `local-search` and of `exact`, for makespan and fairness.

Stored mechanisms depend on its every answer, so nothing here may be tuned: see docs/contributing.md.
"""
