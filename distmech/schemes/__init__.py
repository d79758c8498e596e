"""The kinds of mechanism. Each has a folder, and all follow `protocol.py`."""
