"""VCG: each job is auctioned by itself."""
