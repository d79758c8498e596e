"""A whole solve and a whole audit, for any kind of mechanism. Nothing here knows of Ray."""
