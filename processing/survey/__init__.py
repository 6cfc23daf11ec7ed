"""The result of processing a log, and its files."""

from processing.survey.files import read_survey, write_survey

__all__ = ["read_survey", "write_survey"]
