"""Draws `overview.png`: a survey's map and figures at a glance."""

from processing.survey.overview.page import draw_overview

__all__ = ["draw_overview"]
