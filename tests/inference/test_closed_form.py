import numpy as np
import pytest
from scipy import stats

from shm_update.inference.closed_form import ClosedForm
from shm_update.models.parameters import Prior

PAIRS = [
    (Prior(uniform=(-1, 3)), stats.uniform(-1, 4)),
    (Prior(log_uniform=(1e-9, 0.3)), stats.loguniform(1e-9, 0.3)),
    (Prior(lognormal=(2, 0.7)), stats.lognorm(0.7, scale=2)),
    (Prior(normal=(-1, 2)), stats.norm(-1, 2)),
]


@pytest.mark.parametrize(("prior", "frozen"), PAIRS)
def test_it_answers_as_scipy_does(prior, frozen):
    shares = np.array([0, 1e-9, 0.05, 0.5, 0.99, 1])
    values = np.concatenate([frozen.ppf(shares[1:-1]), [-50, 0, 0.2, 50]])
    for form in (prior.distribution(), ClosedForm.of(frozen)):
        np.testing.assert_allclose(form.ppf(shares), frozen.ppf(shares), rtol=1e-12)
        for method in ("cdf", "sf", "pdf"):
            found, wanted = getattr(form, method)(values), getattr(frozen, method)(values)
            np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-15)
        assert form.support() == frozen.support()
        assert (form.mean(), form.median()) == pytest.approx((frozen.mean(), frozen.median()))


@pytest.mark.parametrize(
    "frozen", [stats.lognorm(1, loc=2), stats.loguniform(1, 9, loc=1), stats.beta(2, 2)]
)
def test_a_shifted_or_other_distribution_has_none(frozen):
    assert ClosedForm.of(frozen) is None
