"""From placed points to the ground and measured trees, for drives and registered clouds alike."""

from processing.stems.forest import measure_forest

__all__ = ["measure_forest"]
