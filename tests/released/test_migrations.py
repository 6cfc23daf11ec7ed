import json
from pathlib import Path

import pytest

from tests.released.stored import CHECKSUMS, FORMATS, losses, migration_checksums


@pytest.mark.parametrize("release", FORMATS, ids=lambda folder: folder.name)
def test_no_released_migration_has_been_edited(release):
    """A database that has run a migration never runs it again, so a change needs a new one."""
    released = json.loads((release / CHECKSUMS).read_text())
    assert released
    assert list(losses(released, migration_checksums(Path(__file__).parents[2]))) == []
