import libsbml
import numpy as np
import pytest
import roadrunner

from photosym import Model, load, simulate, steady_state, to_sbml


def runner(text):
    simulator = roadrunner.RoadRunner(text)
    simulator.integrator.relative_tolerance, simulator.integrator.absolute_tolerance = 1e-9, 1e-12
    return simulator


def statistics(phi):
    return phi.sum(axis=-1), phi @ np.arange(phi.shape[-1]) / phi.sum(axis=-1)


def problems(text):
    document = libsbml.readSBMLFromString(text)
    assert (document.getLevel(), document.getVersion()) == (3, 2)
    document.checkConsistency()
    return [document.getError(i) for i in range(document.getNumErrors())]


def test_it_validates_with_its_units():
    assert [x.getMessage() for x in problems(to_sbml(Model(gamma=0.5), last_load=20))] == []


@pytest.mark.thorough
def test_the_default_has_room_for_edits():
    model = libsbml.readSBMLFromString(to_sbml(Model(), hosts=7, load=3)).getModel()
    assert model.getNumSpecies() == 501
    assert model.getSpecies("phi_3").getInitialConcentration() == 7
    assert (model.getParameter("L").getValue(), model.getParameter("alpha_d").getUnits()) == (
        20,
        "per_day",
    )


@pytest.mark.thorough
def test_roadrunner_matches_also_after_changing_gamma():
    model = load("control-cost").replace(F=1.9e6, beta_g=8, gamma=0.5)  # r_0 < 0, and k_max is 70
    simulator = runner(to_sbml(model, last_load=150))
    for gamma in (0.5, 1.2):
        simulator.reset()
        simulator["gamma"] = gamma
        here, times = model.replace(gamma=gamma), [0, 1, 5, 20, 400]
        theirs, ours = (
            statistics(np.array(simulator.simulate(times=times))[:, 1:]),
            simulate(here, times),
        )
        assert np.array(theirs) == pytest.approx(np.array([ours.total, ours.mean_load]), rel=1e-6)
        simulator.steadyState()
        steady = steady_state(here)
        found = statistics(simulator.model.getFloatingSpeciesConcentrations())
        assert found == pytest.approx((steady.total, steady.mean_load), rel=1e-7)


@pytest.mark.thorough
def test_a_users_names_keep_their_meaning():
    model = Model(
        upkeep="phi_1*k*exp(-k/pi) + time*min(k, 3)^2", phi_1=5e-8, pi=100, time=1e-7, beta_g=2,
        phi_1_own=0.6, availability="phi_1_own",
    )  # fmt: skip
    text = to_sbml(model, last_load=60)
    assert not [
        x.getMessage() for x in problems(text) if x.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
    ]
    theirs = np.array(runner(text).simulate(times=[0, 10]))[1, 1:]
    assert theirs.sum() == pytest.approx(simulate(model, [10]).total[0], rel=1e-6)
