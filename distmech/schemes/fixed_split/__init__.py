"""One split of the jobs at fixed prices, whatever the costs turn out to be."""
