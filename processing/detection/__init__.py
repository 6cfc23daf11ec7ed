"""Finding stems in what a sensor saw, as landmarks."""
