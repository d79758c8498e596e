"""Takes one of a few named types from each agent. This is the paper's mechanism."""
