"""From lidar logs to measured trees. A library: it imports no Django and prints nothing."""

__version__ = "0.1.0"
