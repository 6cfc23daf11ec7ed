"""A damaged file gives sound records or a plain sentence, and nothing else. FUZZ_ROUNDS=3000 makes a longer run."""

import gzip
import os
import random
import shutil

import numpy as np
import pytest

from processing.errors import InputError
from processing.geometry.points import MapPoints
from processing.logs.records import ImuSample, Sweep
from tests.support import bag_builders as ros
from tests.support.log_builders import (
    START,
    captured,
    las,
    nmea,
    pcap,
    pcapng,
    pcd,
    plot,
    ply,
    read,
    stem_table,
    vlp16,
    written,
)
from tests.support.ouster_builder import write_ouster

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 20))
NASTY = [
    b"\0" * 4,
    b"\xff" * 4,
    b"\xff" * 8,
    b"\xff\xff\xff\x7f",
    b"\0\0\xc0\x7f",
    b"\1\0\0\0",
    b"1e999",
    b"-",
    b'"',
    b"\n",
    b"9" * 30,
]
RIG = [
    ros.transform("base", "lidar"), ros.transform("base", "imu"), *ros.imus(frame="imu")[:12], ros.fix(0),
    *(ros.cloud(time, ros.RING[::20], t=np.arange(18, dtype="u4") * 5_000_000) for time in (0, 0.1, 0.2)),
]  # fmt: skip
LINES = [
    *(ros.transform("base", "laser", rpy=(0, 0, n), time=n / 50) for n in range(6)),
    *(ros.scan(n / 50, np.full(9, 5)) for n in range(6)),
]
GPX = "<gpx><trk><trkseg>" + '<trkpt lat="63.1" lon="30.1"><ele>5</ele><time>2026-08-17T09:12:00Z</time></trkpt>' * 3

SEEDS = {
    "pcap": lambda path: written(path, pcap(captured(vlp16(4)))),
    "pcapng": lambda path: written(path, pcapng(captured(vlp16(3), mtu=800))),
    "ouster": lambda path: write_ouster(path.parent, turns=1),
    "ouster metadata": lambda path: write_ouster(path.parent, turns=1).with_name("sensor.json"),
    "bag": lambda path: ros.bag(path, RIG),
    "bag lz4": lambda path: ros.bag(path, RIG, "bag-lz4"),
    "bag of lines": lambda path: ros.bag(path, LINES, "mcap1-loose"),
    "bag of packets": lambda path: ros.bag(path, [ros.velodyne_scan(0, vlp16(3).payloads)], "mcap"),
    "livox": lambda path: ros.bag(path, [ros.livox(0)], "mcap"),
    "mcap": lambda path: ros.bag(path, RIG, "mcap"),
    "mcap zstd": lambda path: ros.bag(path, RIG, "mcap-zstd"),
    "db3": lambda path: next(ros.bag(path, RIG, "db3").glob("*.db3")),
    "las": lambda path: las(path, plot(150) / 4 + (659_800, 7_024_900, 0), "EPSG:3067", point_format=1),
    "laz": lambda path: las(path.with_suffix(".laz"), plot(150) / 4),
    "pcd": lambda path: written(path, pcd(plot(150) / 4, "binary_compressed")),
    "pcd ascii": lambda path: written(path, pcd(plot(120) / 4, "ascii")),
    "ply": lambda path: written(path, ply(plot(120) / 4)),
    "xyz": lambda path: written(path, "".join(f"{x} {y} {z}\n" for x, y, z in plot(120) / 4)),
    "stem frames": lambda path: written(path, stem_table(START + np.arange(9))),
    "gzip": lambda path: written(path, gzip.compress(stem_table(START + np.arange(9)).encode())),
    "zip": lambda path: shutil.make_archive(path, "zip", written(path.parent / ".in/a", nmea([START])).parent),
    "tar": lambda path: shutil.make_archive(path, "tar", written(path.parent / ".in/a", nmea([START])).parent),
    "tum": lambda path: written(path.with_suffix(".tum"), "".join(f"{n} {n} 0 0 0 0 0 1\n" for n in range(9))),
    "nmea": lambda path: written(path, "".join(line[:-3] + "\n" for line in nmea(START + np.arange(4)).splitlines())),
    "gpx": lambda path: written(path, GPX + "</trkseg></trk></gpx>"),
    "fix table": lambda path: written(path, "time,lon,lat\n" + "".join(f"{n},30.{n},63.{n}\n" for n in range(9))),
}


def damaged(data: bytes, rng: random.Random) -> bytes:
    out = bytearray(data)
    # Headers and other structure lie near bytes that are not padding, and most of all at the start.
    places = np.flatnonzero(np.frombuffer(data, "u1"))
    for _ in range(rng.choice((1, 1, 2, 8))):
        at = min(int(places[int(len(places) * rng.random() ** 2)]) + rng.randrange(4), len(out))
        piece = rng.choice((rng.choice(NASTY), rng.randbytes(1), rng.randbytes(4)))
        action = rng.random()
        out[at : at + (len(piece) if action < 0.8 else 0 if action < 0.87 else 9 if action < 0.94 else len(out))] = (
            piece
        )
    return bytes(out)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_damage_gives_sound_records_or_one_sentence(tmp_path, name):
    path = tmp_path / SEEDS[name](tmp_path / "log")
    if name == "tum":
        written(tmp_path / "stems.csv", stem_table(np.arange(9)))
    data, rng = path.read_bytes(), random.Random(name)
    assert read(tmp_path).log.kind
    for _ in range(ROUNDS):
        path.write_bytes(damaged(data, rng))
        try:
            result = read(tmp_path)
        except InputError as error:
            assert "\n" not in str(error)
            continue
        for record in result.records:
            if isinstance(record, Sweep):
                assert np.abs(record.points).max() < 2000
                assert 0 <= record.delays.min() <= record.delays.max() < 10
            elif isinstance(record, ImuSample):
                assert np.isfinite(record.turn_rate).all()
            else:
                assert np.isfinite(record.xyz if isinstance(record, MapPoints) else record.centres[:, :2]).all()
        times = [record.time for record in result.records if not isinstance(record, MapPoints)]
        assert times == sorted(times)
        assert np.isfinite(times).all()
        assert result.fixes is None or (np.abs(result.fixes.lonlat) <= 180).all()
