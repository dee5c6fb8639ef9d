"""metric=data, against PyDMD's physics-informed fits and by its forecasts."""

import numpy as np
import pytest
from pydmd import PiDMD
from scipy.spatial.transform import Rotation

from harness.project import project
from studies import forecast

MANIFOLDS = {
    "symmetric": ("symmetric", None),
    "skew": ("skewsymmetric", None),
    "circulant": ("circulant", None),
    "toeplitz": ("toeplitz", None),
    "banded:lower=1,upper=1": ("diagonal", 2),
    "banded:lower=0": ("uppertriangular", None),
    "orthogonal": ("unitary", None),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("state", ["column", "row"])
@pytest.mark.parametrize("spec", MANIFOLDS)
def test_equals_pidmd(binary, tmp_path, rng, spec, state):
    n = 12
    x = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.logspace(0, -1, n) @ rng.standard_normal((n, 80))
    y = rng.standard_normal((n, n)) @ x / n**0.5 + 0.01 * rng.standard_normal(x.shape)
    manifold, option = MANIFOLDS[spec]
    want = PiDMD(manifold, manifold_opt=option, compute_A=True, svd_rank=-1).fit(x, y).A
    fit = y @ np.linalg.pinv(x)
    if state == "row":
        fit, want, spec = fit.T, want.T, spec.replace("banded:lower=0", "banded:upper=0")
    spec += f"{',' if ':' in spec else ':'}state={state},metric=data"
    for inputs in [dict(snapshots=x.T[None]), dict(gram=(x @ x.T)[None])]:
        (got,), _ = project(binary, tmp_path, spec, fit, **inputs)
        np.testing.assert_allclose(got, want.real, rtol=0, atol=1e-7)


def test_rotation_is_scipys(binary, tmp_path, rng):
    fits, x = rng.standard_normal((8, 3, 3)), rng.standard_normal((8, 20, 3)) * [1, 0.3, 0.1]
    for spec, inputs in [("rotation", {}), ("rotation:metric=data", dict(snapshots=x))]:
        for got, a, seen in zip(project(binary, tmp_path, spec, fits, **inputs)[0], fits, x, strict=True):
            vectors = seen if inputs else np.eye(3)
            want = Rotation.align_vectors(vectors @ a.T, vectors)[0].as_matrix()
            np.testing.assert_allclose(got, want, rtol=0, atol=1e-7)


@pytest.mark.parametrize("kind", forecast.SYSTEMS)
def test_forecast_is_as_good_as_fitting_again(binary, tmp_path, kind):
    fit, _, data, again = forecast.study(binary, tmp_path, kind, seeds=5)
    assert data <= fit
    assert data == pytest.approx(again, rel=0.02)
