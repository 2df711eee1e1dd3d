"""The length that stands in for fixed pixel distances, so that one preset suits every sensor."""

import math

_REGIONS_ACROSS = 215


def natural_region_px(width: int, height: int) -> int:
    """2 px at 346x260, 3 px at 640x480, 4 px at 1280x720."""
    return max(2, round(math.sqrt(width * height) / _REGIONS_ACROSS))
