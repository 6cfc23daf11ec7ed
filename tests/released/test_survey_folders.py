"""A survey folder that a release wrote is read as that release read it."""

from processing.survey import read_survey, write_survey
from tests.released.stored import losses
from tests.released.survey_values import survey_values


def test_every_value_is_read(kept):
    today = {folder.name: survey_values(folder) for folder in (kept.folder / "surveys").iterdir()}
    assert list(losses(kept.read("surveys"), today)) == []


def test_it_can_be_written_again_and_keeps_its_trees(kept, tmp_path):
    for name, released in kept.read("surveys").items():
        write_survey(read_survey(kept.folder / "surveys" / name), tmp_path / name)
        again = survey_values(tmp_path / name)
        assert list(losses(released["trees"], again["trees"], name)) == []
