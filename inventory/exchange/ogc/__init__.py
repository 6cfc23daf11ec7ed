"""OGC API - Features, Part 1, for QGIS and ArcGIS."""
