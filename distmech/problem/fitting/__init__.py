"""From logs of past runs to a problem."""
