"""Derives the states of a stand's trees, and stores those that differ from what is there."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any
from uuid import UUID

import numpy as np
import shapely
from django.db.models.functions import Now

from inventory.stands.models import Stand
from inventory.trees import storage
from inventory.trees.deriving.dossiers import gather
from inventory.trees.deriving.histories import State, history
from inventory.trees.models import Source, Survey, Tree, TreeState
from inventory.trees.projection import Projection
from inventory.trees.reading.curves import measured_profile
from processing.mensuration import log_rules, whole_trees

MODELLED_DIGITS = {
    **{"height_m": 2, "height_sd_m": 2, "biomass_kg": 1, "carbon_kg": 1},
    **{"volume_m3": 4, "sawlog_m3": 4, "pulpwood_m3": 4},
}
# Read as text, the location would not compare equal. The frame that it follows from is compared instead.
STORED = [field.attname for field in TreeState._meta.concrete_fields if field.attname not in ("id", "location")]
UNSEEN_BY_CLIENTS = {"best_id", "since_step"}


def derive_states(stand: Stand) -> list[dict[str, Any]]:
    """Gives the notes on the models that were used for the stand's map."""
    maps: dict[UUID | None, list[Survey]] = defaultdict(list)
    for survey in stand.surveys.select_related("drive"):
        maps[survey.group if survey.apart else None].append(survey)
    states = []
    notes = {}
    for apart, surveys in maps.items():
        found = _histories(stand, surveys, apart)
        notes[apart] = _complete(stand, found)
        states += found
    crs = maps[None][0].crs if None in maps else ""
    _store(stand, states, reframed=crs != stand.crs)
    return notes.get(None, [])


def _histories(stand: Stand, surveys: list[Survey], apart: UUID | None) -> list[State]:
    dossiers = gather(stand, surveys)
    frame = Projection(surveys[0].crs or None)
    xy = np.array([dossier.position() for dossier in dossiers.values()]).reshape(-1, 2)
    seen = np.column_stack([shapely.contains_xy(survey.map_coverage, xy) for survey in surveys])
    times = [survey.surveyed_at for survey in surveys]
    states = []
    places = zip(xy.tolist(), frame.drawn_list(xy), seen.tolist(), strict=True)
    for (tree, dossier), ((x, y), (lon, lat), seen_by) in zip(dossiers.items(), places, strict=True):
        source = str(Source.ENTERED) if dossier.species else str(Source.DEFAULT) if stand.species else None
        lasting = {"stand_id": stand.pk, "tree_id": tree, "apart": apart, "corrected": dossier.corrected}
        lasting |= {"x": x, "y": y, "location": frame.crs and f"SRID=4326;POINT({lon} {lat})"}
        lasting |= {"species": dossier.species or stand.species, "species_source": source}
        states += [state | lasting for state in history(dossier, times, seen_by)]
    return states


def _complete(stand: Stand, states: list[State]) -> list[dict[str, Any]]:
    """Adds what the tree models give, and gives their notes."""
    # A height that several states of a tree share must count only once towards the stand's height curve.
    last = {state["tree_id"]: state for state in states if state["height_m"]}
    parts: dict[bool, list[State]] = {False: [], True: []}
    for state in states:
        parts[bool(state["height_m"]) and last[state["tree_id"]] is not state].append(state)
    _model(stand, parts[True])
    return _model(stand, parts[False])


def _model(stand: Stand, states: list[State]) -> list[dict[str, Any]]:
    if not states:
        return []
    dbh, height = (np.array([state[name] for state in states], float) for name in ("dbh_cm", "height_m"))
    profiles = [measured_profile(state["best"], state["dbh_cm"]) for state in states]
    region = stand.region or None
    logs = log_rules(region, stand.log_dimensions)
    whole = whole_trees(dbh, height, [state["species"] for state in states], profiles, region=region, logs=logs)
    for name, digits in MODELLED_DIGITS.items():
        for state, value in zip(states, storage.known_all(getattr(whole, name), digits), strict=True):
            state[name] = value
    for state, modelled in zip(states, whole.height_modelled, strict=True):
        best = state.pop("best")
        state["best_id"] = best.id if best else None
        if modelled:
            state["height_source"] = str(Source.MODELLED)
        else:
            state["height_sd_m"] = None
    return [asdict(note) for note in whole.notes]


def _store(stand: Stand, states: list[State], reframed: bool) -> None:
    stored = list(stand.treestates.order_by("since_step").values(*STORED))
    old = _by_tree(stored)
    new = _by_tree([{name: state[name] for name in STORED} for state in states])
    differing = {tree for tree in old.keys() | new.keys() if reframed or old.get(tree) != new.get(tree)}
    stand.treestates.filter(tree__in=differing & old.keys()).delete()
    storage.insert(TreeState, (state for state in states if state["tree_id"] in differing))

    shown = {tree: (_shown(old.get(tree)), _shown(new.get(tree))) for tree in differing}
    changed = [tree for tree, (before, after) in shown.items() if before != after or (reframed and after)]
    for on_map in (True, False):
        trees = [tree for tree in changed if bool(shown[tree][1]) == on_map]
        Tree.objects.filter(pk__in=trees).update(on_map=on_map, changed_at=Now())


def _by_tree(states: list[State]) -> dict[int, list[State]]:
    trees = defaultdict(list)
    for state in states:
        trees[state["tree_id"]].append(state)
    return trees


def _shown(states: list[State] | None) -> State | None:
    """What a system that synchronises has of the tree."""
    if not states or states[-1]["apart"]:
        return None
    return {name: value for name, value in states[-1].items() if name not in UNSEEN_BY_CLIENTS}
