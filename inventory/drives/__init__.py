"""Uploaded logs and the runs that process them."""
