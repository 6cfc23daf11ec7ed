import numpy as np
import pytest

from processing.slam.level.scan_lines import find_circles

STEP = np.radians(0.25)


def scan(circles, wall_at=np.inf):
    """A level line over circles of (x, y, radius), with a wall across the view behind them."""
    beams = np.exp(1j * np.arange(-1, 1, STEP))
    ranges = wall_at / beams.real
    for x, y, radius in circles:
        centre = complex(x, y) / beams
        inside = radius**2 - centre.imag**2
        ranges = np.minimum(ranges, np.where(inside > 0, centre.real - np.sqrt(np.abs(inside)), np.inf))
    hits = beams[np.isfinite(ranges)] * ranges[np.isfinite(ranges)]
    return np.c_[hits.real, hits.imag]


@pytest.mark.parametrize("wall_at", [np.inf, 14])
def test_stems_in_a_line_are_measured_to_a_beams_width_and_a_wall_is_none(wall_at):
    circles = np.array([(6, -3, 0.1), (9, 0, 0.2), (3, 2, 0.3), (12, 4, 0.15), (8, -8, 0.15)])
    centres, diameters, _ = find_circles(scan(circles, wall_at), STEP)
    circles = circles[np.argsort(np.arctan2(circles[:, 1], circles[:, 0]))]
    if wall_at == np.inf:  # nothing tells whether the line's first and last runs were cut off by the edge of the view
        circles = circles[1:-1]
    assert centres == pytest.approx(circles[:, :2], abs=0.03)
    assert diameters == pytest.approx(2 * circles[:, 2], abs=12 * STEP)


def test_a_half_hidden_stem_is_not_measured():
    centres, _, _ = find_circles(scan([(4, 0, 0.15), (8, 0.35, 0.2)], wall_at=14), STEP)
    assert centres == pytest.approx(np.array([(4, 0)]), abs=0.02)
