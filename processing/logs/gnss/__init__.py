"""GNSS tracks."""
