"""All that `read_survey` gives of a folder, as JSON. As a script it runs under whichever release is on the path."""

import json
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from processing.survey import read_survey


def survey_values(folder):
    return json.loads(json.dumps(read_survey(folder), default=_plain))


def _plain(value):
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Rotation):
        return value.as_quat()
    return shapely.geometry.mapping(value)


if __name__ == "__main__":
    json.dump(survey_values(Path(sys.argv[1])), sys.stdout)
