import gzip
import json
import zipfile
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.errors import InputError
from processing.stanford import files, is_stanford, read_harvest

PROCESSING = {
    "SingleTreeProcessing": "single_tree",
    "MultiTreeProcessing": "multi_tree",
    "SingleTreeFelling": "single_tree_felled",
    "MultiTreeFelling": "multi_tree_felled",
}
LOG = """<Log><ProductKey>7</ProductKey>
  <LogVolume logVolumeCategory="m3sob" logMeasurementCategory="Machine">0.25</LogVolume>
  <LogVolume logVolumeCategory="m3sob" logMeasurementCategory="Operator">0.3</LogVolume>
  <LogMeasurement logMeasurementCategory="Machine">
    <LogDiameter logDiameterCategory="Top ob">182</LogDiameter><LogLength>431</LogLength></LogMeasurement></Log>"""


def place(lat, lon, receiver="Base machine position", north="North", east="East"):
    return f"""<StemCoordinates receiverPosition="{receiver}"><Latitude latitudeCategory="{north}">{lat}</Latitude>
      <Longitude longitudeCategory="{east}">{lon}</Longitude></StemCoordinates>"""


def stem(key, head="", body=LOG, dbh=215):
    return f"""<Stem><StemKey>{key}</StemKey><SpeciesGroupKey>3</SpeciesGroupKey>{head}
      <SingleTreeProcessedStem><DBH>{dbh}</DBH>{body}</SingleTreeProcessedStem></Stem>"""


def production(*stems, machine="A", root=""):
    return f"""<HarvestedProduction xmlns="urn:skogforsk:stanford2010" {root}><Machine>
      <MachineKey>{machine}</MachineKey>
      <SpeciesGroupDefinition><SpeciesGroupName>MÄNTY</SpeciesGroupName><DBHHeight>120</DBHHeight>
        <SpeciesGroupKey>3</SpeciesGroupKey></SpeciesGroupDefinition>
      <ProductDefinition><ProductKey>7</ProductKey>
        <ClassifiedProductDefinition><ProductName>Tukki</ProductName></ClassifiedProductDefinition></ProductDefinition>
      {"".join(stems)}</Machine></HarvestedProduction>"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name="harvest.hpr"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def test_real_files_give_their_known_figures_or_are_refused(real_data):
    folder = real_data / "stanford"
    known = json.loads((folder / "expected.json").read_text())
    for path in folder.glob("*.???"):
        assert is_stanford(path)
        if path.suffix != ".hpr":
            with pytest.raises(InputError, match="another kind of StanForD message"):
                read_harvest([path])
            continue
        stems, facts = read_harvest([path]), known.pop(path.name)
        logs, volumes = [log for stem in stems for log in stem.logs], facts["log_volume_m3"]
        assert Counter(s.processing for s in stems) == {PROCESSING[k]: n for k, n in facts["processing"].items()}
        assert Counter(s.species_name for s in stems) == {
            g["name"]: g["stems"] for g in facts["species_groups"] if g["stems"]
        }
        assert all(s.species for s in stems)
        assert sum(s.dbh_cm for s in stems) == pytest.approx(facts["dbh_sum_mm"] / 10)
        assert sum(len(s.heights_m) > 0 for s in stems) == facts["stems_with_diameter_vector"]
        assert len(logs) == facts["logs"]
        for estimated, suffix in ((False, "|Machine"), (True, "Estimated|Machine")):
            found = np.sum(
                [(0, 0), *((g.volume_m3, g.volume_under_bark_m3) for g in logs if g.estimated == estimated)], 0
            )
            assert found == pytest.approx([volumes.get(kind + suffix, 0) for kind in ("m3sob", "m3sub")], abs=1e-4)
        receiver = max(facts["distinct_positions"])
        assert {s.position_kind for s in stems} == {"crane_tip" if receiver.startswith("Crane") else "machine"}
        assert len({s.lonlat for s in stems}) == facts["distinct_positions"][receiver]
    assert not [name for name in known if name.endswith(".hpr")]


def test_a_stem_comes_in_our_units(saved):
    diameters = """<StemDiameters diameterCategory="Over bark">
      <DiameterMeasuredStartHeight>10</DiameterMeasuredStartHeight>
      <DiameterMeasuredEndHeight>20</DiameterMeasuredEndHeight>{}</StemDiameters>""".format(
        "".join(
            f'<DiameterValue diameterPosition="{at}">{mm}</DiameterValue>'
            for at, mm in ((0, 300), (10, 280), (10, 270), (20, 260), (30, 250))
        )
    )
    date = "<HarvestDate>1970-01-01T03:00:00+02:00</HarvestDate>"
    (found,) = read_harvest([saved(production(stem(1, date, diameters + LOG)))])
    assert (found.species, found.dbh_cm, found.dbh_height_m, found.felled_at) == ("Pinus sylvestris", 21.5, 1.2, 3600)
    assert (found.heights_m.tolist(), found.diameters_cm.tolist()) == ([0.1, 0.2], [27.5, 26])
    (log,) = found.logs
    assert (log.product, log.length_m, log.top_diameter_cm, found.volume_m3) == ("Tukki", 4.31, 18.2, 0.25)


@pytest.mark.parametrize(
    ("places", "lonlat", "kind"),
    [
        (place(60, 25) + place(61, 26, "Crane tip position when felling the tree"), (26, 61), "crane_tip"),
        (place(61, 26, "Crane tip position when processing the tree"), (26, 61), "machine"),
        (place(38, 72, north="South", east="West"), (-72, -38), "machine"),
        (place(0, 0), None, None),
        (place(95, 25), None, None),
        (place("", ""), None, None),
    ],
)
def test_only_the_crane_tip_at_felling_is_a_trees_position(saved, places, lonlat, kind):
    (found,) = read_harvest([saved(production(stem(1, places)))])
    assert (found.lonlat, found.position_kind) == (lonlat, kind)


def test_a_stem_counts_once_across_cumulative_files_in_any_order(saved):
    paths = [
        saved(production(stem(1), stem(2, body="")), "morning.hpr"),
        saved(production(stem(1), stem(2), stem(3)), "evening.hpr"),
        saved(production(stem(1), machine="B"), "another-machine.hpr"),
    ]
    for order in (paths, paths[::-1]):
        assert [found.volume_m3 for found in read_harvest(order)] == [0.25] * 4


def test_compressed_and_recoded_files_are_known_by_content(saved, tmp_path):
    text = production(stem(1))
    with zipfile.ZipFile(tmp_path / "a.hprz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.hpr", text)
    latin = f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}'.encode("latin-1")
    others = (gzip.compress(text.encode()), text.encode("utf-16"), text.encode("utf-8-sig"), latin)
    for path in (tmp_path / "a.hprz", *(saved(content, f"{n}.bin") for n, content in enumerate(others))):
        assert is_stanford(path)
        assert [found.species_name for found in read_harvest([path])] == ["MÄNTY"]


def test_other_files_are_not_taken_for_it(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "mixed.zip", "w") as archive:
        archive.writestr("a.hpr", production())
        archive.writestr("stems.csv", "time,x,y\n")
    others = (b"", b"PK\3\4", b"\x1f\x8b", b"<gpx/>", b"see urn:skogforsk:stanford2010")
    assert not any(map(is_stanford, (tmp_path, tmp_path / "mixed.zip", *map(saved, others, "abcde"))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + production(stem("&b;")), "declares XML entities"),
        (production(stem(1))[:-40], "cut short"),
        (production(stem(1, dbh="NaN")), "no valid DBH"),
        (production(stem("")), "no StemKey"),
        (production(root='diameterUnit="in"'), "diameterUnit"),
        (production(stem(1, body="<a/>" * 20_000)), "holds an element of over"),
        (production(stem(1, body="<a>" * 60)), "nested deeper"),
        ("<gpx/>", "not a StanForD"),
    ],
    ids=lambda value: value[-20:],
)
def test_unusable_files_are_refused_by_name(saved, monkeypatch, content, cause):
    monkeypatch.setattr(files, "MOST_ELEMENT_BYTES", 50_000)
    with pytest.raises(InputError, match=f"harvest.hpr .*{cause}"):
        read_harvest([saved(content)])


def test_the_limit_on_an_element_does_not_limit_the_stems(saved, monkeypatch):
    monkeypatch.setattr(files, "MOST_ELEMENT_BYTES", 50_000)
    assert len(read_harvest([saved(production(*map(stem, range(500))))])) == 500


@given(at=st.integers(0, 1300), junk=st.binary(max_size=4), packed=st.booleans())
def test_damage_gives_stems_or_a_refusal(tmp_path_factory, at, junk, packed):
    content = production(stem(1, place(60, 25))).encode()
    content = gzip.compress(content, mtime=0) if packed else content
    at %= len(content)
    path = tmp_path_factory.mktemp("damaged") / "a.hpr"
    path.write_bytes(content[:at] + junk + content[at + 2 :])
    try:
        assert len(read_harvest([path])) <= 1
    except InputError as error:
        assert "a.hpr" in str(error)
