"""From a GOOP oracle to a truthful mechanism. Nothing here knows of Ray, or of any one objective."""
