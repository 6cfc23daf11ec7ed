"""Finding stems and ground in what a sensor saw."""
