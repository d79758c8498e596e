"""A mechanism's folder, and the checkpoint of a solve. docs/format.md describes both."""
