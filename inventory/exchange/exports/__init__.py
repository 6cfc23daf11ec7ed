"""A stand's files for other systems."""
