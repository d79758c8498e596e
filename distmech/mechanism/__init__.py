"""A mechanism: a lottery over directions, its payments, how it runs and how it is stored."""
