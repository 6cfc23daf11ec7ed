"""Periodic work hangs on these. Every worker sends them, so a receiver must be safe to run twice at once."""

from django.dispatch import Signal

tick = Signal()  # every few seconds
hourly = Signal()  # and when a worker starts
