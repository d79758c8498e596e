"""Agents, types and objectives, and how they are read from files."""
