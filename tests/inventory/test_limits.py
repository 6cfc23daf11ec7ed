"""Boundaries far past the limits, at their real values. Each is refused under a cap on memory and CPU time."""

import io
import json
import sys
import zipfile

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.support.caps import LAUGHS, ROOM_BYTES, capped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")


def zipped_zeros():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("stands.shp", bytes(110 * 2**20))
    return packed.getvalue()


def polygon(corners):
    return json.dumps({"type": "Polygon", "coordinates": [[*corners, corners[0]]]}).encode()


def circle(vertices):
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    return polygon(np.c_[25 + np.cos(angles) / 100, 61 + np.sin(angles) / 100].round(8).tolist())


def test_the_cap_holds():
    with capped(), pytest.raises(MemoryError):
        bytearray(2 * ROOM_BYTES)


BOUNDARIES = {
    "unpack": zipped_zeros,
    "entities": lambda: f"{LAUGHS}<kml>&e12;</kml>".encode(),
    "20,000 vertices": lambda: circle(200_000),
    "50 km across": lambda: polygon([(-170, -80), (170, -80), (170, 80)]),
}


@pytest.mark.parametrize("limit", BOUNDARIES)
def test_a_file_of_boundaries(api, limit):
    file = SimpleUploadedFile("stands", BOUNDARIES[limit]())
    api.get("/api/v1/stands/")  # imports the views
    with capped():
        response = api.post("/api/v1/stands/import/", {"file": file}, format="multipart")
    assert response.status_code == 400 and limit in response.json()["error"]["message"], response.text
