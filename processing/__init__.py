"""From lidar logs to measured trees. A library: it imports no Django and prints nothing."""

from processing.deprecation import serve_old_paths

__version__ = "0.1.0"

serve_old_paths()
