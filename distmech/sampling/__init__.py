"""Sets of profiles, and sums over them that any number of workers adds up alike."""
