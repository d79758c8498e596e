"""The record of the rounds that a server played, and the check of that record."""
