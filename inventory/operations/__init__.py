"""What an operator does to an installation: start, check, watch, back up and feed it."""
