"""Putting a survey on the map of the world."""

from processing.georeference.placing import georeference

__all__ = ["georeference"]
