"""Joint priors, against conjugate posteriors."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.inference.posterior import gskl
from tests.support.toy_models import Constant


class Shares(Constant):
    priors = {("p", "q", "r"): stats.dirichlet([0.7, 2, 3])}

    def observe(self, theta, x, rng):
        return rng.multinomial(5, [theta.p, theta.q, theta.r], len(x))


def test_a_dirichlet_prior(tmp_path):
    y = np.array([[1, 1, 3], [0, 4, 1], [0, 2, 3]])
    fit, after = gsa.fit(y, Shares), np.array([0.7, 2, 3]) + y.sum(axis=0)
    for name, alpha in zip("pqr", after, strict=True):
        assert stats.kstest(fit.draws[name], "beta", (alpha, after.sum() - alpha)).statistic < 0.06
    assert np.allclose(fit.draws.sum(axis=1), 1) and fit.mode.sum() == pytest.approx(1)
    evidence = stats.multinomial.logpmf(y, 5, fit.mean).sum()
    evidence += stats.dirichlet.logpdf(fit.mean, [0.7, 2, 3]) - stats.dirichlet.logpdf(
        fit.mean, after
    )
    assert fit.log_evidence == pytest.approx(evidence, abs=0.1)
    fit.save(tmp_path / "fit.npz")
    assert gsa.load(tmp_path / "fit.npz").forecast(model=Shares).equals(fit.forecast())
    with pytest.raises(gsa.InputError, match="must sum to 1"):
        gsa.loglik(y, Shares, [0.2, 0.3, 0.4])
    with pytest.raises(gsa.InputError, match="shares a prior"):
        gsa.fit(y, Shares, priors={"p": stats.uniform()})


def test_a_multivariate_normal_prior_from_a_file(tmp_path):
    class Line(Constant):
        priors = {"a": stats.norm(), "b": stats.norm()}

        def observe(self, theta, x, rng, step):
            return rng.normal(x + theta.a + theta.b * step.index)

    y, design, cov = np.array([0.3, 1.5, 1.9]), np.vander([0, 1, 2], 2, True), [[1, 0.9], [0.9, 1]]
    (file := tmp_path / "priors.yaml").write_text(
        f"a, b: {{distribution: multivariate_normal, mean: [1, -1], cov: {cov}}}"
    )
    fit, after = (
        gsa.fit(y, Line, priors=file),
        np.linalg.inv(np.linalg.inv(cov) + design.T @ design),
    )
    mean = after @ (np.linalg.solve(cov, [1, -1]) + design.T @ y)
    assert gskl(fit.mean, fit.cov, mean, after) < 0.01
    joint = stats.multivariate_normal(design @ [1, -1], design @ cov @ design.T + np.eye(3))
    assert fit.log_evidence == pytest.approx(joint.logpdf(y), abs=0.1)
