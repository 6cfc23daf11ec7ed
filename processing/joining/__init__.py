"""Matching tree maps by their pattern: surveys of one stand with each other, and a field list with a map.

A patch of trees is found in the other map with no guess. The match grows outwards from there, while a smooth field
takes out the drift between the two. In the order of the data:

- `maps`: a tree map, as far as matching needs it;
- `pairing`: the search for a patch, and whether a match is believed; `growing`: from that patch to all the pairs;
- `groups`: all the surveys of a stand, joined and placed together.

For a list measured in the field:

- `columns`, `list_table`, `positions` and `sizes`: what its columns are called, which is which, and what they hold;
- `tree_lists`: the list as it was understood;
- `comparison` and `picture`: the trees found, missed and false, and the errors of diameter.
"""

from processing.georeference.warp import Warp
from processing.joining.groups import Joined, join_maps
from processing.joining.maps import TreeMap
from processing.joining.pairing import Match, NoMatch, match_maps

__all__ = ["Joined", "Match", "NoMatch", "TreeMap", "Warp", "join_maps", "match_maps"]
