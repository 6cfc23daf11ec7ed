"""The front end for stem frames: logs in which the machine has already found the stems."""
