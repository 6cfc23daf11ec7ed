"""The result of processing a log: its type (`model`, `quality`, `figures`), its `files`, and an `overview` of it."""

from processing.survey.files import read_survey, write_survey

__all__ = ["read_survey", "write_survey"]
