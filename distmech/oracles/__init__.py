"""GOOP algorithms: each optimises one profile's objective plus a cost per agent and job."""
