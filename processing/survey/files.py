"""A survey as a folder of plain files. docs/company/outputs.md describes them."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial.transform import Rotation
from shapely.geometry import mapping, shape

from processing.errors import StemmapError
from processing.geometry.trajectory import Trajectory
from processing.paths import AnyPath
from processing.survey.model import GroundGrid, Survey
from processing.survey.tree_tables import read_trees, write_trees
from processing.units import M2_PER_HA
from processing.version import __version__

FACTS = "survey.json"
PATH = "trajectory.tum"
GROUND = "ground.tif"
OVERVIEW = "overview.png"
NO_DATA = -9999.0  # a number, since some GIS programs do not take NaN for it
_POSE_FORMATS = ["%.6f", *["%.4f"] * 3, *["%.8f"] * 4]  # time, position and quaternion
_FLOAT_PREDICTOR = 3  # TIFF's, which lets a smooth surface compress
_QUICK_PNG = 2  # of the compression levels from 0 to 9


def write_survey(survey: Survey, folder: AnyPath) -> None:
    """Replaces any earlier survey in the folder. `survey.json` comes last, so it marks a whole result.

    >>> from processing import Tree
    >>> write_survey(Survey(trees=(Tree(x=1.0, y=2.0, dbh_cm=21.4),)), "one-tree")
    >>> print(Path("one-tree/trees.csv").read_text()[:30])
    id,x,y,z,lon,lat,dbh_cm,dbh_sd
    """
    from processing.survey.overview import draw_overview  # only here, so that reading loads no Pillow

    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (FACTS, PATH, GROUND):
            (folder / name).unlink(missing_ok=True)
        write_trees(survey.trees, survey.crs, folder)
        if survey.trajectory is not None and len(survey.trajectory):
            _write_path(survey.trajectory, folder / PATH)
        if survey.ground is not None and survey.ground.heights.size:
            _write_ground(survey.ground, survey.crs, folder / GROUND)
        draw_overview(survey).save(folder / OVERVIEW, compress_level=_QUICK_PNG)
        (folder / FACTS).write_text(json.dumps(_plain(_facts(survey)), indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise StemmapError(f"The result cannot be written to {folder}: {error.strerror or error}.") from error


def read_survey(folder: AnyPath) -> Survey:
    """What `write_survey` wrote, to the precision of its files.

    >>> from processing import Tree
    >>> write_survey(Survey(trees=(Tree(x=1.0, y=2.0, dbh_cm=21.4321),)), "one-tree")
    >>> read_survey("one-tree").trees[0].dbh_cm
    21.43
    """
    folder = Path(folder)
    facts = json.loads((folder / FACTS).read_text(encoding="utf-8"))
    return Survey(
        trees=read_trees(folder),
        crs=facts["crs"],
        trajectory=_read_path(folder / PATH) if (folder / PATH).exists() else None,
        ground=_read_ground(folder / GROUND) if (folder / GROUND).exists() else None,
        coverage=shapely.MultiPolygon(list(shapely.get_parts(shape(facts["coverage"])))),
        quality=facts["quality"],
        warnings=tuple(facts["warnings"]),
        settings=facts["settings"],
        figures=facts.get("figures", {}),
    )


def _facts(survey: Survey) -> dict[str, Any]:
    return {
        "version": __version__,
        "crs": survey.crs,
        "trees": len(survey.trees),
        "covered_area_ha": round(survey.coverage.area / M2_PER_HA, 4),
        "settings": survey.settings,
        "warnings": survey.warnings,
        "quality": survey.quality,
        "figures": survey.figures,
        "coverage": mapping(survey.coverage),
    }


def _plain(value: Any) -> Any:
    """The value in strict JSON's types, which have no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _write_path(trajectory: Trajectory, path: Path) -> None:
    poses = np.c_[trajectory.times, trajectory.positions, trajectory.rotations.as_quat()]
    np.savetxt(path, poses, fmt=_POSE_FORMATS)


def _read_path(path: Path) -> Trajectory:
    poses = np.loadtxt(path, ndmin=2)
    return Trajectory(poses[:, 0], poses[:, 1:4], Rotation.from_quat(poses[:, 4:]))


def _write_ground(ground: GroundGrid, crs: str | None, path: Path) -> None:
    import rasterio

    rows, columns = ground.heights.shape
    place = rasterio.Affine(ground.cell_m, 0, ground.west, 0, -ground.cell_m, ground.north)
    layout = {"dtype": "float32", "nodata": NO_DATA, "compress": "deflate", "predictor": _FLOAT_PREDICTOR}
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, place, **layout) as raster:
        raster.write(np.nan_to_num(ground.heights, nan=NO_DATA).astype(np.float32), 1)


def _read_ground(path: Path) -> GroundGrid:
    import rasterio

    with rasterio.open(path) as raster:
        place = raster.transform
        return GroundGrid(place.c, place.f, raster.read(1, masked=True).filled(np.nan), place.a)
