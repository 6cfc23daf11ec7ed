"""Input far past the limits of docs/limits.md, at the limits' real values, under a cap on memory and CPU time."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pytest
import zstandard

from processing.errors import InputError
from processing.stanford import read_harvest
from tests.support.caps import LAUGHS, capped
from tests.support.log_builders import START, las, plot, read, stem_table, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")

PRODUCTION = b'<HarvestedProduction xmlns="urn:skogforsk:stanford2010"><Machine>'


def lying_zip():
    """Its directory claims 4 GB."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a", b"x")
        archive.getinfo("a").file_size = 4 * 10**9
    return packed.getvalue()


def wide_cloud(folder):
    return las(folder / "wide.las", np.r_[plot(500), plot(500) + (900_000, 0, 0)]).read_bytes()


LOGS = {
    "gzip in gzip": (lambda _: gzip.compress(gzip.compress(bytes(10**7)) * 1000), "200 times its size"),
    "zstd": (lambda _: zstandard.compress(bytes(10**7)) * 10_000, "200 times its size"),
    "zip": (lambda _: lying_zip(), "200 times its size"),
    "entities": (lambda _: f"{LAUGHS}<gpx>&e12;</gpx>", "declares XML entities"),
    "nesting": (lambda _: "<gpx>" + "<a>" * 10**6, "limit of 50 XML elements"),
    "cloud": (wide_cloud, "limit of 10 km"),
    "path": (lambda _: "".join(f"{n} {n * 1e6} 0 0 0 0 0 1\n" for n in range(9)), "limit of 10 km"),
    "years": (lambda _: stem_table(START + np.r_[:5, 3e8]), "3,472 days, past the limit of 30"),
}
HARVESTS = {
    "entities": (lambda: LAUGHS.encode() + PRODUCTION + b"&e12;", "declares XML entities"),
    "expansion": (lambda: gzip.compress(PRODUCTION) + gzip.compress((b"<a/>" + b" " * 96) * 10**5) * 300, "200 times"),
    "element": (lambda: PRODUCTION + b"<Stem>" + b"x" * 10**7, "element of over 4 MB"),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_past_a_limit_is_refused(tmp_path, name):
    content, cause = LOGS[name]
    log = written(tmp_path / "log", content(tmp_path))
    with capped(), pytest.raises(InputError, match=f"log .*{cause}"):
        read(log)


@pytest.mark.parametrize("name", HARVESTS)
def test_a_harvesters_file_past_a_limit_is_refused(tmp_path, name):
    content, cause = HARVESTS[name]
    production = written(tmp_path / "a.hpr", content())
    with capped(), pytest.raises(InputError, match=f"a.hpr .*{cause}"):
        read_harvest([production])
