"""Geometry that knows nothing of logs or surveys, and that every stage may use.

Motions: `planar`, `turns` and `trajectory`. Points: `points`, `voxels` and `nearest`. Fits: `cylinder`,
`cylinder_guess`, `linear` and `robust`. Matching two sets of trees with no first guess: `patterns`.
"""
