"""The platform's own processes: how they are started, kept running, timed and logged."""
