import json
import shutil

import pytest

from tests.released.stored import ARCHIVE, FORMATS


class Kept:
    """What a release stored, unpacked. make_format.py says what is in it."""

    def __init__(self, folder):
        self.folder = folder

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())


@pytest.fixture(scope="module", params=FORMATS, ids=lambda folder: folder.name)
def kept(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    shutil.unpack_archive(request.param / ARCHIVE, folder)
    return Kept(folder)
