"""The sensor's path, from the forest it saw."""
