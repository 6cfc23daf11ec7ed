"""From lidar logs to measured trees. A library: it imports no Django and prints nothing.

>>> from processing import process, read_survey, write_survey
>>> survey = process("drive/log")
>>> survey.quality["verdict"]["grade"]
'good'
>>> write_survey(survey, "result")
>>> len(read_survey("result").trees) == len(survey.trees)
True

The names in `__all__` are the ones to build on; docs/developer/python.md says what else is public. Each is imported
when it is first used, so `import processing` alone loads neither NumPy nor Numba.

QGIS has a module of its own named `processing`. From inside QGIS, run `stemmap process` as a command.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from processing.deprecation import serve_old_paths
from processing.version import __version__ as __version__

__all__ = [
    "InputError",
    "RigProfile",
    "Settings",
    "StemmapError",
    "Survey",
    "Tree",
    "process",
    "read_survey",
    "write_survey",
]

if TYPE_CHECKING:
    from processing.errors import InputError, StemmapError
    from processing.logs.rig import RigProfile
    from processing.pipeline import process
    from processing.settings import Settings
    from processing.survey import read_survey, write_survey
    from processing.survey.model import Survey, Tree
else:  # hidden from type checkers, which would otherwise accept any name
    _HOMES = {
        "InputError": "processing.errors",
        "RigProfile": "processing.logs.rig",
        "Settings": "processing.settings",
        "StemmapError": "processing.errors",
        "Survey": "processing.survey.model",
        "Tree": "processing.survey.model",
        "process": "processing.pipeline",
        "read_survey": "processing.survey",
        "write_survey": "processing.survey",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


serve_old_paths()
