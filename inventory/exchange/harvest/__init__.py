"""The stems of harvesters' production files."""
