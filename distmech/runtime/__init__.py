"""Ray: starting it, the actors that evaluate directions, and cluster jobs."""
