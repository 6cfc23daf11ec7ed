"""What the web map draws, in drawing coordinates: see `inventory.trees.projection.Frame`."""
