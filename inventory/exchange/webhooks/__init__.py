"""Signed calls to other systems when a run ends."""
