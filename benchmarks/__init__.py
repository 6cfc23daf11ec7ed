"""What measures the figures in the docs. Each is run as `python -m benchmarks.NAME`, and takes `--help`."""
