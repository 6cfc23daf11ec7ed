"""Readers: whatever a machine recorded goes in, and the few kinds of record in `records` come out."""

from processing.logs.log import Log, open_log

__all__ = ["Log", "open_log"]
