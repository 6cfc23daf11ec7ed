"""Whatever is done to a stand, in whatever order, its map stays whole and a copy of it can be kept."""

import numpy as np
import pytest

from inventory.trees import services
from tests.support.forests import Forest, Surveyed, contents, lonlat, rectangle

FOREST = Forest.grown(size=(60, 30))
THINNED = np.arange(len(FOREST.xy))[::3]
LOGS = [
    lambda noise: FOREST.surveyed(area=(0, 0, 40, 30), off=(1, 2, 0), noise=noise, felled=THINNED[::2]),
    lambda noise: FOREST.without(THINNED).surveyed(day=9, area=(15, 0, 60, 30), crs=None, turn_deg=70, noise=noise),
    lambda noise: FOREST.without(THINNED).surveyed(day=900, off=(-2, 0, 3), noise=noise, bias_cm=1),
    lambda noise: Forest.grown(seed=1, size=(30, 30)).surveyed(day=-3, noise=noise),
    lambda noise: Forest.grown(seed=2, size=(30, 30)).surveyed(day=4, off=(58, 0, 0), noise=noise),
]


class Walk:
    def __init__(self, surveyed, seed):
        self.surveyed, self.api, self.random = surveyed, surveyed.api, np.random.default_rng(seed)
        self.drives, self.corrections, self.copy, self.since = {}, [], {}, {}

    def pick(self, choices):
        return list(choices)[self.random.integers(len(choices))]

    def process(self):
        log = self.pick(range(len(LOGS)))
        result = LOGS[log](self.pick(range(100)))
        if log in self.drives:
            services.store_survey(run := self.drives[log][0], result)
        else:
            run = self.surveyed.store(result)
        self.drives[log] = run, result

    def delete(self):
        run, _ = self.drives.pop(self.pick(self.drives))
        assert self.api.delete(f"/api/v1/drives/{run.drive_id}/").status_code == 204

    def place(self):
        url = f"/api/v1/surveys/{self.pick(self.drives.values())[0].drive_id}/placement/"
        lon, lat = lonlat(self.random.uniform(0, 60, 2))[0]
        assert self.api.put(url, {"lon": lon, "lat": lat}).status_code == 200
        self.synchronise()
        assert self.api.delete(url).status_code == 204

    def fence(self):
        for boundary in (rectangle(*self.pick([(0, 0, 30, 30), (70, 0, 90, 30), (900, 0, 990, 30)])), None):
            assert self.api.patch(self.surveyed.url, {"boundary": boundary}).status_code == 200
            self.synchronise()

    def correct(self):
        tree, properties = self.pick(self.surveyed.trees().items())
        lon, lat = np.add(properties["drawn_at"], 2e-5)
        changes = {"kind": "change", "trees": [tree], "species": "birch", "dbh_cm": 40, "height_m": 25}
        choices = [changes, {"kind": "remove", "trees": [tree]}, {"kind": "add", "lon": lon, "lat": lat}]
        self.corrections.append(self.surveyed.correct(**self.pick(choices))["id"])

    def synchronise(self):
        changes = self.api.get("/api/v1/changes/trees/", self.since).json()
        self.since = {"since": changes["until"]}
        self.copy |= {tree["id"]: tree["properties"] for tree in changes["changed"]}
        self.copy = {tree: values for tree, values in self.copy.items() if tree not in changes["deleted"]}
        assert self.copy == self.surveyed.trees()


@pytest.mark.parametrize("seed", range(1))
def test_a_copy_keeps_up_and_with_all_undone_the_map_is_that_of_its_drives(seed, surveyed, make_stand, make_run):
    walk = Walk(surveyed, seed)
    for _ in range(12):
        steps = [walk.process] * 3 + [walk.delete, walk.place, walk.fence, walk.correct, walk.correct]
        walk.pick(steps if walk.drives else steps[:1])()
        walk.synchronise()
    for correction in walk.corrections:
        assert walk.api.post(f"/api/v1/corrections/{correction}/undo/").status_code == 200
    walk.synchronise()

    fresh = Surveyed(make_stand(), walk.api, make_run)
    for _, result in walk.drives.values():
        fresh.store(result)
    assert contents(surveyed.stand) == contents(fresh.stand)
