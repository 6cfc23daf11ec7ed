"""The private PostGIS and Redis of a single-machine install. Imports no Django, as it runs before the settings."""
