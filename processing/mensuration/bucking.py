"""Cutting stems into logs by their dimensions: as much sawlog as the lengths allow, then pulpwood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.mensuration.curves import volumes_below
from processing.mensuration.models import MODELS, NORDIC, OTHER, group_of, region_models
from processing.survey.model import StemProfile
from processing.units import CM_PER_M

LONGEST_STEM_CM = 8000
# The limits of a user's log dimensions, wide of any real price list.
TOP_RANGE_CM = (1, 100)
LENGTH_RANGE_M = (1, 30)
MOST_LENGTHS = 40
FIT_SLACK_CM = 1e-6  # so that logs which fill a stem exactly do fit, despite rounding
LEAST_KEY_STEP = 1e-12  # keeps interpolation between two equal keys from dividing by zero

Assortment = Literal["sawlog", "pulpwood"]


@dataclass(frozen=True)
class LogRules:
    """The least top diameter over bark, and the lengths that the buyer takes."""

    sawlog_top_cm: float
    sawlog_lengths_m: tuple[float, ...]
    pulpwood_top_cm: float
    pulpwood_lengths_m: tuple[float, ...]


@dataclass(frozen=True)
class BuckedLog:
    assortment: Assortment
    from_m: float
    to_m: float
    top_diameter_cm: float
    volume_m3: float


def log_rules(region: str | None = None, overrides: Mapping[str, Any] | None = None) -> dict[str, LogRules]:
    """The region's rules for each species group, with a user's changes: {"pine": {"sawlog_top_cm": 16}}."""
    defaults = MODELS["logs"][region_models(region)["logs"]]
    groups = (*NORDIC, OTHER)
    names = [field.name for field in fields(LogRules)]
    overrides = _with_keys(overrides or {}, groups)
    rules = {}
    for group in groups:
        changes = _with_keys(overrides.get(group, {}), names)
        values = {**defaults, **defaults.get(group, {}), **changes}
        rules[group] = LogRules(*(_checked(group, name, values[name]) for name in names))
    return rules


def assortment_volumes(heights: Array, diameters: Array, rules: LogRules) -> tuple[Array, Array]:
    """The m³ of sawlog and of pulpwood in each row's stem curve."""
    below = volumes_below(heights, diameters)
    sawlog_end, pulpwood_end = _ends(heights, diameters, rules)
    sawlog = _along(heights, below, sawlog_end)
    both = _along(heights, below, pulpwood_end)
    return sawlog, both - sawlog


def cut_logs(curve: StemProfile, species: str | None, logs: Mapping[str, LogRules] | None = None) -> list[BuckedLog]:
    """The logs of one whole stem curve, from the butt upwards."""
    if len(curve.heights_m) < 2:
        return []
    rules = (logs or log_rules())[group_of(species)]
    heights = curve.heights_m[None]
    diameters = curve.diameters_cm[None]
    below = volumes_below(heights, diameters)[0]
    start = float(heights[0, 0])
    cut = []
    (sawlog_end,), (pulpwood_end,) = _ends(heights, diameters, rules)
    parts: list[tuple[Assortment, tuple[float, ...], float]] = [
        ("sawlog", rules.sawlog_lengths_m, sawlog_end),
        ("pulpwood", rules.pulpwood_lengths_m, pulpwood_end),
    ]
    for assortment, lengths, end in parts:
        while (left_cm := round((end - start) * CM_PER_M)) > 0:
            stop = start + int(_first_logs(lengths)[left_cm]) / CM_PER_M
            low, high = np.interp([start, stop], curve.heights_m, below)
            top = float(np.interp(stop, curve.heights_m, curve.diameters_cm))
            cut.append(BuckedLog(assortment, round(start, 2), round(stop, 2), top, float(high - low)))
            start = stop
    return cut


def _ends(heights: Array, diameters: Array, rules: LogRules) -> tuple[Array, Array]:
    """The heights at which the last sawlog and the last pulpwood log end."""
    thinnest = np.minimum.accumulate(diameters, axis=1)

    def end(start: Array, top_cm: float, lengths_m: tuple[float, ...]) -> Array:
        too_thin_at = _along(-thinnest, heights, np.full(len(start), -top_cm))  # negated, so that the keys rise
        usable_cm = np.maximum((too_thin_at - start) * CM_PER_M, 0)
        cuttable_cm = np.r_[0, np.flatnonzero(_first_logs(lengths_m))]
        longest = np.searchsorted(cuttable_cm, usable_cm + FIT_SLACK_CM) - 1
        return start + cuttable_cm[longest] / CM_PER_M

    sawlogs = end(heights[:, 0], rules.sawlog_top_cm, rules.sawlog_lengths_m)
    return sawlogs, end(sawlogs, rules.pulpwood_top_cm, rules.pulpwood_lengths_m)


@lru_cache(maxsize=64)
def _first_logs(lengths_m: tuple[float, ...]) -> Array:
    """For each length of stem in cm, the longest log that begins a way to cut it with nothing left; 0 if none does."""
    lengths = sorted(round(length * CM_PER_M) for length in lengths_m)
    first = np.zeros(LONGEST_STEM_CM, int)
    possible = np.arange(LONGEST_STEM_CM) == 0
    for start in range(0, LONGEST_STEM_CM, lengths[0]):
        totals = np.arange(start, min(start + lengths[0], LONGEST_STEM_CM))
        for length in lengths:
            fits = totals[(totals >= length) & possible[totals - length]]
            first[fits] = length
            possible[fits] = True
    return first


def _along(keys: Array, values: Array, at: Array) -> Array:
    """`np.interp` in each row."""
    rows = np.arange(len(at))
    upper = np.clip((keys <= at[:, None]).sum(1), 1, keys.shape[1] - 1)
    lower = upper - 1
    step = np.maximum(keys[rows, upper] - keys[rows, lower], LEAST_KEY_STEP)
    share = np.clip((at - keys[rows, lower]) / step, 0, 1)
    return values[rows, lower] * (1 - share) + values[rows, upper] * share


def _with_keys(given: object, keys: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping) or not set(given) <= set(keys):
        raise InputError(f"Log dimensions must be a table with no other keys than {', '.join(keys)}.")
    return given


def _checked(group: str, name: str, value: Any) -> Any:
    def within(number: Any, limits: tuple[int, int]) -> bool:
        return type(number) in (int, float) and limits[0] <= number <= limits[1]

    if name.endswith("_cm"):
        if within(value, TOP_RANGE_CM):
            return float(value)
        wanted = "a number from {} to {}".format(*TOP_RANGE_CM)
    else:
        listed = isinstance(value, list | tuple) and 0 < len(value) <= MOST_LENGTHS
        if listed and all(within(length, LENGTH_RANGE_M) for length in value):
            return tuple(sorted(map(float, value)))
        wanted = "a list of 1 to {} lengths, each from {} to {} m".format(MOST_LENGTHS, *LENGTH_RANGE_M)
    raise InputError(f"The log dimension {name} of {group} must be {wanted}.")
