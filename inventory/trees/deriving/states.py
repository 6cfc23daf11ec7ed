"""Derives the states of a stand's trees, and stores those that differ from what is there."""

from collections import defaultdict
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models.functions import Now

from inventory.stands.models import Stand
from inventory.trees import storage
from inventory.trees.deriving.dossiers import gather
from inventory.trees.models import Source, Survey, Tree, TreeState
from inventory.trees.projection import Projection
from inventory.trees.reading.curves import measured_profile
from processing.living_map.dossiers import Dossier
from processing.living_map.histories import map_histories
from processing.mensuration import log_rules, whole_trees
from processing.survey.quality import ModelUsed

StateRow = dict[str, Any]  # the columns of a TreeState by name; until it is modelled, `best` is a Sighting

MODELLED_DIGITS = {
    "height_m": 2,
    "height_sd_m": 2,
    "biomass_kg": 1,
    "carbon_kg": 1,
    "volume_m3": 4,
    "sawlog_m3": 4,
    "pulpwood_m3": 4,
}
# Read as text, the location would not compare equal. The grid that it follows from is compared instead.
STORED = [field.attname for field in TreeState._meta.concrete_fields if field.attname not in ("id", "location")]
UNSEEN_BY_CLIENTS = {"best_id", "since_step"}


def derive_states(stand: Stand) -> list[ModelUsed]:
    """Gives the models that were used for the stand's map."""
    maps: dict[UUID | None, list[Survey]] = defaultdict(list)  # the stand's own is under None
    for survey in stand.surveys.select_related("drive"):
        maps[survey.group if survey.apart else None].append(survey)
    states = []
    models = {}
    for apart, surveys in maps.items():
        found = _histories(stand, surveys, apart)
        models[apart] = _complete(stand, found)
        states += found
    crs = maps[None][0].crs if None in maps else ""
    _store(stand, states, new_grid=crs != stand.crs)
    return models.get(None, [])


def _histories(stand: Stand, surveys: list[Survey], apart: UUID | None) -> list[StateRow]:
    dossiers = gather(stand, surveys)
    times = [survey.surveyed_at for survey in surveys]
    xy, histories = map_histories(dossiers.values(), times, [survey.map_coverage for survey in surveys])
    projection = Projection(surveys[0].crs or None)
    trees = zip(dossiers.items(), xy.tolist(), projection.drawn_list(xy), histories, strict=True)
    states: list[StateRow] = []
    for (tree, dossier), (x, y), (lon, lat), history in trees:
        lasting = {
            "stand_id": stand.pk,
            "tree_id": tree,
            "apart": apart,
            "corrected": dossier.corrected,
            "x": x,
            "y": y,
            "location": projection.crs and f"SRID=4326;POINT({lon} {lat})",
            "species": dossier.species or stand.species,
            "species_source": _species_source(dossier, stand),
        }
        states += [{**state, **lasting} for state in history]
    return states


def _species_source(dossier: Dossier, stand: Stand) -> str | None:
    if dossier.species:
        return str(Source.ENTERED)
    return str(Source.DEFAULT) if stand.species else None


def _complete(stand: Stand, states: list[StateRow]) -> list[ModelUsed]:
    """Adds what the tree models give."""
    # A height that several states of a tree share must count only once towards the stand's height curve.
    last_with_height = {state["tree_id"]: state for state in states if state["height_m"]}
    counted = []
    repeated = []
    for state in states:
        if state["height_m"] and last_with_height[state["tree_id"]] is not state:
            repeated.append(state)
        else:
            counted.append(state)
    _model(stand, repeated)
    return _model(stand, counted)


def _model(stand: Stand, states: list[StateRow]) -> list[ModelUsed]:
    if not states:
        return []
    dbh_cm = np.array([state["dbh_cm"] for state in states], float)
    height_m = np.array([state["height_m"] for state in states], float)
    species = [state["species"] for state in states]
    profiles = [measured_profile(state["best"], state["dbh_cm"]) for state in states]
    region = stand.region or None
    logs = log_rules(region, stand.log_dimensions)
    whole = whole_trees(dbh_cm, height_m, species, profiles, region=region, logs=logs)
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
    return [note.as_used() for note in whole.notes]


def _store(stand: Stand, states: list[StateRow], new_grid: bool) -> None:
    old = _by_tree(list(stand.treestates.order_by("since_step").values(*STORED)))
    new = _by_tree([{name: state[name] for name in STORED} for state in states])
    differing = {tree for tree in old.keys() | new.keys() if new_grid or old.get(tree) != new.get(tree)}
    stand.treestates.filter(tree__in=differing & old.keys()).delete()
    storage.insert(TreeState, (state for state in states if state["tree_id"] in differing))

    # Systems that keep a copy are told of the trees that they would see changed.
    shown = []
    hidden = []
    for tree in differing:
        before = _shown(old.get(tree))
        after = _shown(new.get(tree))
        if after and (after != before or new_grid):
            shown.append(tree)
        elif before and not after:
            hidden.append(tree)
    Tree.objects.filter(pk__in=shown).update(on_map=True, changed_at=Now())
    Tree.objects.filter(pk__in=hidden).update(on_map=False, changed_at=Now())


def _by_tree(states: list[StateRow]) -> dict[int, list[StateRow]]:
    trees = defaultdict(list)
    for state in states:
        trees[state["tree_id"]].append(state)
    return trees


def _shown(states: list[StateRow] | None) -> StateRow | None:
    """What a system that synchronises has of the tree."""
    if not states or states[-1]["apart"]:
        return None
    return {name: value for name, value in states[-1].items() if name not in UNSEEN_BY_CLIENTS}
