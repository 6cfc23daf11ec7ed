"""Matching tree maps by their pattern: surveys of one stand with each other, and a field list with a map."""

from processing.georeference.warp import Warp
from processing.joining.groups import Joined, join_maps
from processing.joining.maps import TreeMap
from processing.joining.pairing import Match, NoMatch, match_maps

__all__ = ["Joined", "Match", "NoMatch", "TreeMap", "Warp", "join_maps", "match_maps"]
