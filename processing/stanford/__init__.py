"""StanForD 2010 production files (.hpr): the harvester's own record of the stems that it felled."""

from processing.stanford.files import is_stanford, read_harvest
from processing.stanford.matching import match_stems
from processing.stanford.stems import HarvestedLog, HarvestedStem

__all__ = ["HarvestedLog", "HarvestedStem", "is_stanford", "match_stems", "read_harvest"]
