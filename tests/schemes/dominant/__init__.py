from distmech.options import DOMINANT_DEFAULTS

HEADROOM, CEILING = DOMINANT_DEFAULTS["headroom"], DOMINANT_DEFAULTS["ceiling"]
