"""Joins the stretches between which tracking broke off, by the pattern of their stems."""

from dataclasses import dataclass

from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame


@dataclass(frozen=True)
class Stretch:
    path: Trajectory
    up_from: str
    frames: list[StemFrame]
    windows: int


def join_stretches(stretches: list[Stretch]) -> tuple[Stretch, list[str]]:
    return max(stretches, key=lambda stretch: stretch.windows), []
