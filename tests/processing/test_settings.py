import pytest

from processing.errors import InputError
from processing.settings import Settings

TOML = (
    '[rig]\nantenna_offset_m = [0, 0, 1.5]\n[stand]\nspecies = "mänty"\n[georeference]\nelevation_model = "dem.tif"\n'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_editors_save_it_and_its_paths_are_its_own(tmp_path, encoding):
    (tmp_path / "dem.tif").touch()
    (tmp_path / "rig.toml").write_text(TOML, encoding, newline="\r\n")
    settings = Settings.read(tmp_path / "rig.toml")
    assert tuple(settings.rig.antenna_offset_m) == (0, 0, 1.5)
    assert (settings.species, settings.elevation_model) == ("mänty", tmp_path / "dem.tif")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[rigg]", "'rigg' is not one of the tables"),
        ("[stand]\nspeceis = 'pine'", "no setting 'speceis'"),
        ("[stand]\nspecies = 3", "must be text"),
        ("[stand]\nspecies = 'triffid'", "'triffid' is not known"),
        ('{"stand": {"region": "mars"}}', "'mars' is not one of"),
        ("[georeference]\ncrs = 'EPSG:4326'", "4326"),
        ("[georeference]\nelevation_model = 'none.tif'", "none.tif does not exist"),
        ("[rig", "not TOML or JSON"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, cause):
    (tmp_path / "rig.toml").write_text(text)
    with pytest.raises(InputError, match=f"rig.toml.*{cause}"):
        Settings.read(tmp_path / "rig.toml")
