"""Rigid motions, fits and grids."""
