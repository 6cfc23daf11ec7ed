import csv
from types import SimpleNamespace

import numpy as np
import pytest

from processing.mensuration import species_named


@pytest.fixture(scope="session")
def measured_trees(real_data):
    """The Finnish trees of lmfor's `treevol` that the volume models are meant for."""
    with (real_data / "models" / "lmfor_treevol.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 8508
    rows = [row for row in rows if float(row["dbh"]) >= 5 and float(row["h"]) >= 4]
    dbh, height, d6, litres = np.array(
        [[row[name] or "nan" for row in rows] for name in ("dbh", "h", "d6", "v")], float
    )
    return SimpleNamespace(
        dbh=dbh,
        height=height,
        d6=d6,
        volume=litres / 1000,
        species=np.array([species_named(row["species"]) for row in rows]),
        dataset=np.array([row["dataset"] for row in rows]),
        plot=np.array([f"{row['dataset']} {row['stand']} {row['plot']}" for row in rows]),
    )
