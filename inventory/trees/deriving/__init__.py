"""Deriving a stand's map from its surveys and corrections. `services` calls it with the stand locked."""
