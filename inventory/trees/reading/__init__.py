"""Reading a stand's map: its trees, their curves, its ground and its figures. Nothing here writes."""
