from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from processing.errors import InputError
from tests.support.bag_builders import bag, clouds, fix
from tests.support.log_builders import START, nmea, read, sentence, stem_table, written

TIMES = START + np.arange(5)
PLACES = [(30 + 11 / 60, 63 + (19 + n / 1000) / 60) for n in range(5)]
MIDNIGHT = datetime(2027, 1, 1, tzinfo=UTC).timestamp()
ROLLOVER = 1024 * 7 * 86_400


def beside_a_log(tmp_path, *tracks, start=START):
    written(tmp_path / "stems.csv", stem_table(start + np.arange(5)))
    for n, track in enumerate(tracks):
        written(tmp_path / f"track{n}", track)
    return read(tmp_path)


def gpx(times=TIMES, head='<?xml version="1.0" encoding="GBK"?>\n'):
    stamps = ["" if np.isnan(t) else f"<time>{datetime.fromtimestamp(t, UTC):%Y-%m-%dT%H:%M:%S}Z</time>" for t in times]
    points = (
        f'<trkpt lat="{lat}" lon="{lon}"><ele>152.5</ele>{stamp}</trkpt>\n'
        for (lon, lat), stamp in zip(PLACES, stamps, strict=True)
    )
    track = f"<trk><name>Mäki</name><trkseg>{''.join(points)}</trkseg></trk>"
    return f'{head}<gpx xmlns="x"><wpt lat="1" lon="2"/>{track}</gpx>'


def table(header, row):
    return header + "".join(row(time, *place) for time, place in zip(TIMES, PLACES, strict=True))


def noisy(text):
    junk = b"\xb5\x62\x01\x07\x5c\x00$\xff\x00\n# a comment, with $GPGGA in it\n"
    return b"".join(junk + line.encode() for line in text.splitlines(keepends=True))


TRACKS = {
    "nmea": nmea(TIMES),
    "another talker": nmea(TIMES, "BD"),
    "binary noise and comments": noisy(nmea(TIMES, "GN")),
    "no checksums": "".join(line[:-3] + "\n" for line in nmea(TIMES).splitlines()),
    "utf-16": nmea(TIMES).encode("utf-16"),
    "no date": nmea(TIMES, kinds=["GGA"]),
    "rolled over": nmea(TIMES, date_error=-ROLLOVER),
    "gpx": gpx(),
    "gpx in a code page": ("\n" + gpx()).encode("cp1252"),
    "csv": table("time,lon,lat,height_m\n", lambda t, lon, lat: f"{t},{lon},{lat},152.5\n"),
    "csv in milliseconds": table(
        "Latitude,Longitude,Altitude,timestamp\n", lambda t, lon, lat: f"{lat},{lon},152.5,{t * 1e3}\n"
    ),
    "csv with zones": table(
        "time;lon;lat;ele\n", lambda t, lon, lat: f"2026-08-17 12:12:0{t - START:.0f}+03:00;{lon};{lat};152,5\n"
    ),
    "csv with a spreadsheet's days": table(
        "time,lon,lat,alt\n", lambda t, lon, lat: f"{t / 86400 + 25569},{lon},{lat},152.5\n"
    ),
}


@pytest.mark.parametrize("name", TRACKS)
def test_every_form_of_a_track_gives_the_same_fixes(tmp_path, name):
    result = beside_a_log(tmp_path, TRACKS[name])
    assert_allclose(result.fixes.times, TIMES, atol=1e-5, rtol=0)
    assert_allclose(result.fixes.lonlat, PLACES, atol=1e-9, rtol=0)
    assert_allclose(result.fixes.heights, 152.5)
    assert result.warnings == ""


@pytest.mark.parametrize("kinds", [["GGA"], ["RMC"], ["GGA", "RMC"]], ids=str)
@pytest.mark.parametrize("log_starts", [-3, 1])
def test_a_track_passes_midnight(tmp_path, kinds, log_starts):
    times = MIDNIGHT + np.arange(-2, 3)
    assert_array_equal(beside_a_log(tmp_path, nmea(times, kinds=kinds), start=MIDNIGHT + log_starts).fixes.times, times)


def test_other_trips_in_the_same_file_are_left_out(tmp_path):
    result = beside_a_log(tmp_path, nmea([*(START - 400 * 86_400 + np.arange(9)), *TIMES]))
    assert_allclose(result.fixes.times, TIMES, rtol=0)
    assert "weeks or more from the drive: 9." in result.warnings


def test_the_week_may_roll_over_during_the_drive(tmp_path):
    track = nmea(TIMES[:2]) + nmea(TIMES[2:], date_error=-ROLLOVER)
    assert_array_equal(beside_a_log(tmp_path, track).fixes.times, TIMES)


def test_south_and_west_are_negative_and_gll_will_do(tmp_path):
    fixes = beside_a_log(tmp_path, sentence("GPGLL,4530.000,S,07015.000,W,091201.50,A,A")).fixes
    assert (fixes.lonlat.tolist(), fixes.times.tolist()) == ([[-70.25, -45.5]], [START + 1.5])


def test_bad_checksums_and_sentences_with_no_fix_are_left_out(tmp_path):
    track = nmea(TIMES[:1]) + nmea(TIMES[1:2]).replace("6319", "6419")
    track += sentence("GPGGA,091202.00,6319.0,N,03011.0,E,0,03,,,M,,M,,") + sentence(
        "GPRMC,091203.00,V,6319.0,N,03011.0,E,,,170826,,"
    )
    result = beside_a_log(tmp_path, track + nmea(TIMES[4:])[:40])
    assert result.fixes.times.tolist() == [START]
    assert "left out for a bad checksum: 3." in result.warnings


def test_a_receiver_that_always_claims_a_fix_is_not_believed(tmp_path):
    good = [fix(n / 100, 30.19 + n * 1e-6) for n in range(50)]
    false = [fix(0.6, 0, 0), fix(0.61, np.nan), fix(0.62, 130.19), fix(0.63, status=-1)]
    frozen = [fix(1 + n / 100, 30.2) for n in range(100)]
    result = read(bag(tmp_path / "drive", clouds() + good + false + frozen))
    assert len(result.fixes.times) == 51
    assert "at 0, 0 or another impossible place: 2." in result.warnings
    assert "only repeating the one before: 99." in result.warnings


def test_a_track_with_no_valid_fix_gives_none_and_says_so(tmp_path):
    result = beside_a_log(tmp_path, sentence("GPGGA,091200.00,,,,,0,00,,,M,,M,,"))
    assert (result.fixes, result.warnings) == (None, "track0 holds no valid GNSS fix.")


def test_gpx_points_may_lack_times(tmp_path):
    none = beside_a_log(tmp_path / "none", gpx(TIMES * np.nan))
    assert np.isnan(none.fixes.times).all()
    assert_allclose(none.fixes.lonlat, PLACES)
    assert "shape alone" in none.warnings
    some = beside_a_log(tmp_path / "some", gpx(np.where(TIMES == START + 2, np.nan, TIMES)))
    assert (some.fixes.times - START).tolist() == [0, 1, 3, 4]


def test_gpx_that_is_cut_off_keeps_its_whole_points(tmp_path):
    result = beside_a_log(tmp_path, gpx()[:-50])
    assert_array_equal(result.fixes.times, TIMES[:4])
    assert "cut off" in result.warnings


@pytest.mark.parametrize("entity", ['"aaaaaaaa"', 'SYSTEM "stems.csv"'])
def test_xml_entities_are_refused(tmp_path, entity):
    with pytest.raises(InputError, match="track0 declares XML entities"):
        beside_a_log(tmp_path, gpx(head=f"<!DOCTYPE gpx [<!ENTITY a {entity}>]>").replace("Mäki", "&a;"))


def test_endless_nesting_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 50 XML elements"):
        beside_a_log(tmp_path, "<gpx>" + "<a>" * 10_000)


def test_tracks_are_joined_end_to_end_but_two_receivers_are_not_mixed(tmp_path):
    assert_array_equal(beside_a_log(tmp_path / "parts", nmea(TIMES[3:]), nmea(TIMES[:3])).fixes.times, TIMES)
    both = beside_a_log(tmp_path / "both", nmea(TIMES[1:3]), gpx())
    assert_allclose(both.fixes.lonlat, PLACES)
    assert "The fixes of track0 were left out" in both.warnings


def test_a_date_that_could_be_read_in_two_ways_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="track0, line 2: '01/02/2026 09:12:00' is not a time"):
        beside_a_log(tmp_path, "time,lon,lat\n01/02/2026 09:12:00,30.1,63.2\n")
