"""The ways from a problem to a certified lottery. The size of the prior decides which is taken."""
