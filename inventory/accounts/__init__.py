"""Organisations, their members, tokens and share links."""
