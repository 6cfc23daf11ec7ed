"""One tree through time. The expected values are worked by hand."""

from datetime import UTC, datetime, timedelta

import pytest
import shapely

from processing.living_map.dossiers import Addition, Dossier, Entry, Sighting
from processing.living_map.histories import history, map_histories

# Two surveys in one summer, and one in each of two later ones.
TIMES = [datetime(2020, 6, 1, tzinfo=UTC) + timedelta(days=days) for days in (0, 10, 730.5 + 10, 1461)]
UNSEEN = [False] * 4
SEEN = [True] * 4


def sighting(step, dbh_cm=20.0, sd_cm=1.0, **fields):
    usual = Sighting(
        step=step,
        at=TIMES[step],
        offset_cm=0.0,
        z=100.0,
        id=step,
        x=0.0,
        y=0.0,
        dbh_cm=dbh_cm,
        dbh_sd_cm=sd_cm,
        dbh_at_m=1.3,
        height_m=None,
        lean_deg=None,
        sweep_cm=None,
        felled=False,
        felled_at=None,
        heights_m=[],
        diameters_cm=[],
    )
    return usual._replace(**fields)


def latest(*sightings, **said):
    return history(Dossier(list(sightings), **said), TIMES, UNSEEN)[-1]


def column(states, key):
    return [state[key] for state in states]


def test_diameters_of_one_season_are_weighted_by_inverse_variance():
    state = latest(sighting(0, 20.0, sd_cm=1.0), sighting(1, 21.0, sd_cm=2.0))
    assert state["dbh_cm"] == pytest.approx((20 + 21 / 4) / 1.25)
    assert state["dbh_sd_cm"] == pytest.approx(1.25**-0.5, abs=0.005)
    assert state["best"].step == 0
    assert state["growth_cm"] is None


def test_diameters_that_disagree_are_less_sure_than_they_claim():
    state = latest(sighting(0, 20.0), sighting(1, 26.0))
    assert (state["dbh_cm"], state["dbh_sd_cm"]) == (23, 3)  # the standard error of the mean of 20 and 26


def test_a_diameter_that_claims_to_be_exact_does_not_silence_another():
    assert latest(sighting(0, 20.0, sd_cm=0.0), sighting(1, 21.0, sd_cm=0.1))["dbh_cm"] == 20.5


@pytest.mark.parametrize(("measured_cm", "calibrated_cm"), [(20.0, 17.0), (4.0, 2.0)])
def test_a_calibration_takes_at_most_half_of_a_diameter(measured_cm, calibrated_cm):
    state = latest(sighting(0, measured_cm, offset_cm=-3.0))
    assert (state["dbh_cm"], state["measured_dbh_cm"]) == (calibrated_cm, measured_cm)


def test_a_later_season_replaces_the_sizes_and_gives_growth():
    state = latest(sighting(1, 20.0, sd_cm=0.6, height_m=15.0), sighting(2, 21.5, sd_cm=0.8))
    assert (state["dbh_cm"], state["height_m"]) == (21.5, None)
    assert (state["growth_cm"], state["growth_sd_cm"], state["growth_years"]) == (1.5, 1.0, 2.0)


def test_a_diameter_from_another_height_yields_to_a_true_one_and_gives_no_growth():
    assert latest(sighting(0, 20.0), sighting(1, 25.0, dbh_at_m=0.5))["dbh_cm"] == 20
    state = latest(sighting(0, 20.0), sighting(2, 25.0, dbh_at_m=0.5))
    assert (state["dbh_cm"], state["dbh_at_m"], state["growth_cm"]) == (25, 0.5, None)


def test_a_survey_that_gave_no_diameter_leaves_the_earlier_one():
    state = latest(sighting(0, 20.0), sighting(2, None))
    assert (state["dbh_cm"], state["surveys"]) == (20, 2)


def test_a_tree_is_gone_from_the_first_survey_that_saw_its_place_and_not_it():
    states = history(Dossier([sighting(0)]), TIMES, [True, False, True, True])
    assert column(states, "status") == ["standing", "gone"]
    assert column(states, "since_step") == [0, 2]
    assert column(states, "until_step") == [2, None]
    assert column(states, "removed_at") == [None, TIMES[2]]


def test_a_tree_that_is_found_again_was_never_gone():
    states = history(Dossier([sighting(0), sighting(3)]), TIMES, SEEN)
    assert column(states, "status") == ["standing", "standing"]


@pytest.mark.parametrize(("step", "seen", "is_new"), [(2, SEEN, True), (1, SEEN, False), (2, UNSEEN, False)])
def test_a_tree_is_new_only_if_an_earlier_season_saw_its_place(step, seen, is_new):
    assert history(Dossier([sighting(step)]), TIMES, seen)[0]["new"] is is_new


def test_a_felled_tree_stays_felled_under_later_surveys():
    states = history(Dossier([sighting(0, felled=True)]), TIMES, SEEN)
    assert column(states, "status") == ["felled"]
    assert states[0]["removed_at"] == TIMES[0]


@pytest.mark.parametrize(("hours", "status"), [(-1, "standing"), (1, "felled")])
def test_a_felling_holds_unless_a_survey_that_began_after_it_found_the_tree(hours, status):
    fall = sighting(0, felled=True, felled_at=TIMES[1] + timedelta(hours=hours))
    assert latest(fall, sighting(1))["status"] == status


def test_an_added_tree_stands_from_the_first_survey_and_cannot_be_missed():
    dossier = Dossier(added=Addition(3.0, 4.0, TIMES[3]), diameters=[Entry(12.0, TIMES[3])])
    (state,) = history(dossier, TIMES, SEEN)
    assert (state["since_step"], state["status"], state["dbh_cm"]) == (0, "standing", 12)
    assert dossier.position() == (3, 4)


def test_only_a_survey_after_someone_said_that_it_stands_can_miss_a_tree():
    dossier = Dossier([sighting(0)], added=Addition(0.0, 0.0, TIMES[2]))
    assert column(history(dossier, TIMES, SEEN), "since_step") == [0, 3]


def test_an_entered_diameter_holds_for_its_own_season():
    dossier = Dossier([sighting(0, 20.0), sighting(2, 21.0), sighting(3, 22.0)], diameters=[Entry(30.0, TIMES[2])])
    states = history(dossier, TIMES, SEEN)
    assert column(states, "dbh_cm") == [20, 30, 22]
    assert column(states, "dbh_source") == ["measured", "entered", "measured"]
    assert column(states, "growth_cm") == [None, None, 1]


def test_the_later_entry_wins_and_leaves_alone_what_it_does_not_name():
    dossier = Dossier([sighting(0)])
    dossier.enter(TIMES[0], "Picea abies", dbh_cm=25.0, height_m=18.0)
    dossier.enter(TIMES[0], "", dbh_cm=26.0, height_m=None)
    (state,) = history(dossier, TIMES, UNSEEN)
    assert (dossier.species, state["dbh_cm"], state["height_m"]) == ("Picea abies", 26, 18)


def test_a_tree_takes_its_doubles_measurements_and_keeps_its_own_entries():
    kept = Dossier([sighting(1, x=1.0)], species="Picea abies", heights=[Entry(18.0, TIMES[0])])
    kept.absorb(Dossier([sighting(0, x=2.0)], species="Larix", heights=[Entry(9.0, TIMES[0])]))
    state = history(kept, TIMES, UNSEEN)[-1]
    assert (kept.species, state["height_m"], state["surveys"]) == ("Picea abies", 18, 2)
    assert kept.position() == (1.5, 0)


def test_a_survey_misses_only_the_trees_within_its_coverage():
    trees = [Dossier([sighting(0, x=5.0, y=5.0)]), Dossier([sighting(0, x=15.0, y=5.0)])]
    xy, histories = map_histories(trees, TIMES[:2], [shapely.box(0, 0, 20, 10), shapely.box(0, 0, 10, 10)])
    assert xy.tolist() == [[5, 5], [15, 5]]
    assert [states[-1]["status"] for states in histories] == ["gone", "standing"]
