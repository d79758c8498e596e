"""The record of the rounds that a server played, in a folder or a database, and what is made from that record."""
