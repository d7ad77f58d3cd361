"""The exact identities catch faults far too small to see."""

import pytest

from crosscheck.checks import identities
from numeric.steady.state import Steady
from photosym import Model, check


@pytest.mark.parametrize(
    ("name", "setting", "error"),
    [
        ("residual", "beta_g", 5e-7),
        ("price_identity", "beta_g", 2e-8),
        ("poisson_limit", "alpha_d", 1e-8),
        ("poisson_limit", "beta_g", 2e-9),
        ("flat_limit", "alpha_d", 1e-8),
        ("dark_limit", "alpha_d", 1e-8),
    ],
)
def test_a_solver_that_is_wrong_in_the_eighth_digit_fails(name, setting, error, monkeypatch):
    def slightly_off(model, solve=Steady.of):
        return solve(model.replace(**{setting: model.values[setting] * (1 + error)}))

    monkeypatch.setattr(Steady, "of", slightly_off)
    (found,) = check(Model(), [name]).checks
    assert (found.status, found.value < 3e-8) == ("fail", True)


def test_a_loss_rate_that_is_wrong_in_the_eighth_digit_fails(monkeypatch):
    def slightly_off(*arguments, right=identities.profile):
        rates = right(*arguments)
        rates.loss *= 1 + 1e-8
        return rates

    monkeypatch.setattr(identities, "profile", slightly_off)
    (found,) = check(Model(), ["flat_limit"]).checks
    assert (found.status, "the loss rate is" in found.detail) == ("fail", True)
