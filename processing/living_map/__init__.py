"""The rules by which many surveys of a stand become one map, as docs/company/living-map.md gives them.

`layout` says where each survey lies and which measurements are one tree. `histories` follows one tree through time.
"""
