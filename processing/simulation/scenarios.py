"""The drives that `stemmap simulate` offers."""

from dataclasses import replace
from functools import partial

from processing.simulation.carriers import harvester, walker
from processing.simulation.drive import Scenario
from processing.simulation.forest import Site

MIXED = Site(seed=37, stems_per_ha=900, mean_dbh_cm=23, mix=(0.4, 0.3, 0.3), saplings_per_ha=700, road_width_m=2)
_TWO_WEEKS_S = 1_230_000  # and some hours

_HARVESTER = Scenario(
    about="two strip roads thinned in pine: VLP-16 with a 210 degree view, swinging cabin, boom in sight, GNSS",
    site=Site(seed=12),
    corners=((0, 0), (65, 0), (65, 20), (0, 20)),
    thinning=0.28,
)
_TINY = Scenario(
    about="a few seconds of a VLP-16 and GNSS, for tests",
    site=Site(seed=5, mean_dbh_cm=22, saplings_per_ha=100, margin_m=18),
    corners=((0, 0), (16, 0)),
    carrier=partial(walker, speed=2.2),
    view_deg=360,
    reach_m=8,
)

SCENARIOS = {
    "demo": replace(
        _HARVESTER,
        about="a small, brisk thinning, logged like `harvester`",
        site=Site(seed=8, stems_per_ha=1150, mean_dbh_cm=20, mix=(0.95, 0.02, 0.03), saplings_per_ha=150, margin_m=20),
        corners=((0, 0), (36, 0), (36, 20), (0, 20)),
        carrier=partial(harvester, haste=2.2),
        thinning=0.4,
    ),
    "harvester": _HARVESTER,
    "revisit": replace(
        _HARVESTER,
        about="the stand of `harvester` two weeks after its thinning, walked the other way with a VLP-16",
        carrier=walker,
        view_deg=360,
        stretch=(1, 0),
        after_thinning=True,
        seed=1,
        epoch=_HARVESTER.epoch + _TWO_WEEKS_S,
    ),
    "stem-frames": replace(
        _HARVESTER,
        about="three strip roads, 520 m, as stems found on board, with GNSS",
        site=Site(seed=54),
        corners=((0, 0), (160, 0), (160, 22), (0, 22), (0, 44), (160, 44)),
        log="stem_frames",
    ),
    "plot-cloud": Scenario(
        about="a handheld scanner's registered LAZ cloud of a mixed plot",
        site=replace(MIXED, margin_m=26),
        corners=((0, 0), (30, 0), (30, 15), (0, 15), (0, 30), (30, 30)),
        log="cloud",
        carrier=walker,
        reach_m=10,
    ),
    "tiny": _TINY,
    "tiny-stem-frames": replace(
        _TINY,
        about="40 m of stems found on board, with GNSS, for tests",
        corners=((0, 0), (40, 0)),
        log="stem_frames",
        carrier=walker,
        reach_m=12,
    ),
    "tiny-cloud": replace(
        _TINY,
        about="a LAZ cloud of some twenty trees, for tests",
        site=replace(_TINY.site, margin_m=8, road_width_m=2),
        corners=((0, 0), (7, 0)),
        log="cloud",
        reach_m=6,
    ),
}
