"""invar.correct on real models. Each answer is read back through the model's own methods."""

import pickle

import numpy as np
import pandas as pd
import pydmd
import pysindy as ps
import pytest
import scipy.linalg
import scipy.sparse
from deeptime.markov import TransitionCountEstimator
from deeptime.markov.msm import MarkovStateModel, MaximumLikelihoodMSM
from sklearn import linear_model as lm
from sklearn import preprocessing as pre
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from statsmodels.tsa.api import VAR

import invar
from harness import ROOT

pytestmark = [pytest.mark.usefixtures("on_path"), pytest.mark.filterwarnings("ignore::invar.InvarWarning")]

MIXING = np.array([[0.8, 0.1, 0.2], [0.15, 0.7, 0.1], [0.05, 0.2, 0.7]])
NAMES = ["a", "b", "c"]


def close(got, want, tolerance=1e-10):
    np.testing.assert_allclose(got, want, rtol=0, atol=tolerance * max(1, np.abs(np.asarray(want)).max()))


def correct(model, *args, **kwargs):
    """invar.correct, with the checks that hold for every model."""
    before = pickle.dumps(model)
    corrected = invar.correct(model, *args, **kwargs)
    assert type(corrected) is type(model) and corrected is not model
    assert pickle.dumps(model) == before
    assert b"invar._" not in pickle.dumps(corrected)  # so it loads without the package
    return corrected


def refit(terms, targets, equations, values):
    """Return the least-squares matrix W subject to equations @ W.ravel() == values."""
    design = np.kron(np.eye(targets.shape[1]), terms)
    some, free = np.linalg.lstsq(equations, values)[0], scipy.linalg.null_space(equations)
    best = some + free @ np.linalg.lstsq(design @ free, targets.T.ravel() - design @ some)[0]
    return best.reshape(targets.shape[1], -1)


def waves(rng, n=30, steps=60):
    x, t = np.linspace(0, 1, n)[:, np.newaxis], np.arange(steps)
    field = 1 + x + np.sin(5 * x - 0.3 * t) * 0.99**t + np.exp(-20 * x) * 0.8**t
    return field + 0.01 * rng.standard_normal(field.shape)


def operator_of(dmd):
    return dmd.predict(np.eye(len(dmd.modes)))


@pytest.mark.parametrize(
    "model",
    [
        pydmd.DMD(svd_rank=4),
        pydmd.DMD(svd_rank=3, exact=True),
        pydmd.DMD(svd_rank=4, opt=True, rescale_mode="auto", sorted_eigs="abs"),
        pydmd.DMD(svd_rank=4, exact=True, tlsq_rank=4, tikhonov_regularization=1e-4),
        pydmd.DMD(svd_rank=-1),
        pydmd.FbDMD(svd_rank=4),
    ],
)
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
def test_dmd_predicts_with_the_nearest_conserving_operator(rng, model, dtype):
    x, c = waves(rng), rng.uniform(1, 2, (30, 2))
    model.fit((x + 0.3j * x[::-1] if dtype == "c16" else x).astype(dtype))
    modes = model.modes.astype(complex)
    a = modes * model.eigs @ np.linalg.pinv(modes)
    fixed = correct(model, "conserve", constraints=c)
    m = operator_of(fixed)
    close(c.T @ m, c.T)
    close(m, a + np.linalg.pinv(c.T) @ (c.T - c.T @ a), 1e-6 if dtype == "f4" else 1e-10)
    close(m @ fixed.modes, fixed.modes * fixed.eigs)
    close(np.sort(abs(np.linalg.eigvals(fixed.operator.as_numpy_array))), np.sort(abs(fixed.eigs)))
    assert len(fixed.eigs) <= len(model.eigs) + 2
    rebuilt = fixed.reconstructed_data
    close(rebuilt[:, 1:], m @ rebuilt[:, :-1])
    if model._opt is True:
        basis = np.stack(
            [np.outer(v, z ** np.arange(60)).ravel() for v, z in zip(fixed.modes.T, fixed.eigs, strict=True)]
        )
        close(fixed.amplitudes, np.linalg.lstsq(basis.T, model.snapshots.ravel())[0], 1e-6)
    else:
        close(c.T @ rebuilt[:, -1], c.T @ model.snapshots[:, 0])
    report = invar.report_of(fixed)
    assert (report.rows, report.change) == (30, pytest.approx(np.linalg.norm(m - a), rel=1e-5))


@pytest.mark.parametrize(
    ("spec", "inputs"),
    [
        ("symmetric", {}),
        ("conserve+dissipative", {}),
        ("conserve+steady", {"equilibria": np.linspace(1, 2, 12)}),
        ("conserve", {"sigma": np.linspace(1, 5, 12)}),
        ("nonnegative", {}),
        ("stochastic", {}),
        ("circulant", {}),
        ("banded:lower=1,upper=1", {}),
        ("orthogonal", {}),
    ],
)
def test_dmd_kinds_hold_in_physical_coordinates(rng, spec, inputs):
    model = pydmd.DMD(svd_rank=3, exact=True).fit(waves(rng, n=12))
    spec += "," if ":" in spec else ":"
    physical = spec + "state=column,time=discrete"
    a, m = operator_of(model).real, operator_of(correct(model, spec + "metric=frobenius", **inputs))
    close(np.linalg.norm(m - a), invar.project(a, physical, **inputs).report.change, 1e-8)
    fitted = correct(model, spec[:-1], **inputs)
    assert "metric=data" in invar.report_of(fitted).projector
    for found in (m, operator_of(fitted)):
        close(found.imag, 0)
        assert invar.project(found.real, physical + ",mode=audit", **inputs).report.violation_before < 1e-9


@pytest.mark.filterwarnings("ignore:Input data condition")
def test_a_large_dmd_is_never_multiplied_out(rng):
    x = waves(rng, n=50_000, steps=12)
    model = pydmd.DMD(svd_rank=4).fit(x)
    start = rng.uniform(size=(len(x), 1))
    close(correct(model, "conserve", data=x).predict(start).sum(), start.sum())
    with pytest.raises(invar.InvarError, match="whole 50000 x 50000"):
        invar.correct(model, "nonnegative")


def test_a_growing_dmd_becomes_stable(rng):
    model = pydmd.DMD(svd_rank=4).fit(waves(rng) * 1.03 ** np.arange(60))
    fixed = correct(model, "conserve+stable")
    assert abs(model.eigs).max() > 1.02 and abs(fixed.eigs).max() < 1 + 1e-10
    close(operator_of(fixed).sum(axis=0), np.ones(30))
    assert "spectral radius" in invar.report_of(fixed)._repr_html_()


def test_dmd_modes_that_are_switched_off_stay_off(rng):
    model = pydmd.DMD(svd_rank=4).fit(waves(rng))
    model.modes_activation_bitmask = model.eigs.imag == 0
    a = operator_of(model)
    close(operator_of(correct(model, "conserve")), a - a.mean(axis=0) + 1 / 30)


@pytest.mark.parametrize("known", [False, True])
def test_dmd_with_control(rng, known):
    x, u = waves(rng), rng.standard_normal((2, 59))
    model = pydmd.DMDc(svd_rank=4).fit(x, u, B=0.01 * rng.standard_normal((30, 2)) if known else None)
    fixed = correct(model, "conserve", data=(x, u))
    np.testing.assert_array_equal(fixed.B, model.B)
    close(np.diff(fixed.reconstructed_data().sum(axis=0)), model.B.sum(axis=0) @ u)
    close(fixed.basis @ fixed.operator.as_numpy_array @ fixed.basis.T @ fixed.modes, fixed.modes * fixed.eigs)
    close(correct(model, "conserve:inputs=0").reconstructed_data().sum(axis=0), np.full(60, x[:, 0].sum()))


def affine_of(model, p=3):
    b = model.predict(np.zeros((1, p)))[0]
    return np.column_stack([(model.predict(np.eye(p)) - b).T, b])


@pytest.fixture
def pairs(rng):
    x = rng.uniform(1, [300, 2, 40], (80, 3))
    return x, x @ MIXING.T + rng.standard_normal(x.shape)


@pytest.mark.parametrize(
    "model",
    [
        lm.LinearRegression(),
        lm.Ridge(fit_intercept=False),
        make_pipeline(pre.StandardScaler(), lm.Ridge(fit_intercept=False)),
        make_pipeline(pre.StandardScaler(with_mean=False), "passthrough", lm.MultiTaskLasso(0.1)),
        make_pipeline(pre.MinMaxScaler((-1, 2)), pre.RobustScaler(), pre.MaxAbsScaler(), lm.RidgeCV()),
        make_pipeline(pre.StandardScaler(), MultiOutputRegressor(lm.BayesianRidge())),
        TransformedTargetRegressor(
            make_pipeline(pre.StandardScaler(), lm.Ridge()), transformer=pre.MinMaxScaler()
        ),
    ],
)
def test_sklearn_is_corrected_in_physical_units(pairs, model):
    c, w = np.array([1, 1.1, 0.9]), affine_of(model.fit(*pairs))
    fixed = correct(model, "conserve", constraints=c)
    close(affine_of(fixed), w + np.outer(c, [*c, 0] - c @ w) / (c @ c))
    close(fixed.predict(pairs[0]) @ c, pairs[0] @ c)


def test_sklearn_with_data_equals_fitting_again(pairs):
    x, y = pairs
    model = make_pipeline(pre.StandardScaler(), lm.LinearRegression()).fit(x, y)
    entries = np.eye(12).reshape(3, 4, 12)
    ties = np.array([entries[i, j] - entries[j, i] for i, j in [(0, 1), (0, 2), (1, 2)]])
    want = refit(np.column_stack([x, np.ones(len(x))]), y, ties, np.zeros(3))
    close(affine_of(correct(model, "symmetric", data=x)), want, 1e-6)


def test_sklearn_labels_controls_and_time(rng, pairs):
    x, y = pairs
    frame = pd.DataFrame(x, columns=NAMES).assign(pump=rng.uniform(size=len(x)))
    model = lm.LinearRegression().fit(frame, y + frame[["pump"]].to_numpy())
    with pytest.raises(invar.InvarError, match="add inputs=K"):
        invar.correct(model, "conserve")
    weights = pd.Series({"c": 3.0, "a": 1.0, "b": 2.0}, name="mass")
    fixed = correct(model, "conserve:inputs=1", data=frame[frame.columns[::-1]], constraints=weights)
    close(fixed.predict(frame.assign(pump=0)) @ [1, 2, 3], x @ [1, 2, 3])
    close(fixed.coef_[:, 3], model.coef_[:, 3])
    moved = np.linalg.norm(fixed.predict(frame) - model.predict(frame)) / np.linalg.norm(model.predict(frame))
    assert invar.report_of(fixed).fit_change == pytest.approx(moved)
    assert invar.report_of(fixed).invariants[0].name == "mass"
    close(correct(model, "conserve:inputs=0", constraints=weights).predict(frame) @ [1, 2, 3], x @ [1, 2, 3])
    with pytest.raises(invar.InvarError, match="use the model's names"):
        invar.correct(model, "conserve:inputs=1", constraints=weights.rename({"a": "z"}))

    rates = lm.LinearRegression().fit(x, y - x)
    with pytest.raises(invar.InvarError, match="add time=continuous"):
        invar.correct(rates, "conserve")
    close(correct(rates, "generator").predict(x).sum(axis=1), 0)
    rest = np.array([[20.0, 15, 12]])
    close(correct(rates, "conserve+steady:time=continuous", equilibria=rest[0]).predict(rest), 0)


def test_sklearn_names_behind_a_passthrough_and_in_the_targets(pairs):
    x, y = (pd.DataFrame(part, columns=NAMES) for part in pairs)
    weights = pd.Series({"c": 3.0, "b": 2.0, "a": 1.0})
    model = make_pipeline("passthrough", lm.Ridge()).fit(x, y)
    close(correct(model, "conserve", data=(x, y), constraints=weights).predict(x) @ [1, 2, 3], x @ [1, 2, 3])
    for data in [(x, y[NAMES[::-1]]), (x.assign(pump=1.0)[["pump", *NAMES]], y)]:
        with pytest.raises(invar.InvarError, match="in the order of the targets"):
            invar.correct(lm.Ridge().fit(*data), "conserve:inputs=0", data=data)


@pytest.mark.parametrize("spec", ["conserve", "stable"])
def test_noisy_rates_are_not_taken_for_states(pairs, spec):
    x, y = pairs
    model = lm.Ridge().fit(x, 50 * (y - x))
    for data in (None, x):
        with pytest.raises(invar.InvarError, match="add time=continuous"):
            invar.correct(model, spec, data=data)
    assert invar.report_of(correct(model, "symmetric")).status == "corrected"


def test_a_catalogue_entry_is_refused(pairs, monkeypatch):
    monkeypatch.setenv("INVAR_CATALOG", str(ROOT / "examples" / "catalog.yaml"))
    invar._child._stop()
    try:
        with pytest.raises(invar.InvarError, match="no catalogue entry"):
            invar.correct(lm.Ridge().fit(*pairs), "tanks")
    finally:
        invar._child._stop()


@pytest.mark.parametrize("with_data", [False, True])
def test_sklearn_fitted_on_a_single_total(rng, with_data):
    x = rng.dirichlet(np.ones(3), 100)
    y = x @ MIXING.T + 0.01 * rng.standard_normal(x.shape)
    model, data = lm.Ridge(1e-3).fit(x, y), x if with_data else None
    assert abs(model.coef_.sum(axis=0)).max() < 0.05  # the total is in the intercept
    fixed = correct(model, "conserve", data=data)
    assert "wrong_time" not in [note.code for note in invar.report_of(fixed).warnings]
    close(fixed.predict(3 * x).sum(axis=1), np.full(100, 3))
    assert np.linalg.norm(fixed.predict(x) - x @ MIXING.T) < np.linalg.norm(model.predict(x) - x @ MIXING.T)
    with pytest.raises(invar.InvarError, match="add time=continuous"):
        invar.correct(lm.Ridge(1e-3).fit(x, y - x), "conserve", data=data)


def test_a_sparse_regression_keeps_its_zeros(pairs):
    model = make_pipeline(pre.StandardScaler(), lm.Lasso(0.2)).fit(*pairs)
    assert 0 < np.count_nonzero(model[-1].coef_) < 9 and model[-1].coef_.any(axis=0).all()
    fixed = correct(model, "conserve:keep=zeros,time=discrete", data=pairs[0])
    np.testing.assert_array_equal(fixed[-1].coef_ == 0, model[-1].coef_ == 0)
    close(fixed.predict(pairs[0]).sum(axis=1), pairs[0].sum(axis=1))


def sindy(rng, kind=ps.SINDy, library=None, u=None, optimizer=None):
    x = rng.uniform(0.1, 1, (100, 3))
    y = x @ MIXING.T + 0.01 * rng.standard_normal(x.shape) + (0 if u is None else u * x)
    optimizer = optimizer or ps.STLSQ(threshold=0, alpha=0, normalize_columns=True)
    model = kind(optimizer=optimizer, feature_library=library)
    return x, y, model.fit(x, 1, y if kind is ps.DiscreteSINDy else y - x, u=u, feature_names=None)


@pytest.mark.parametrize("kind", [ps.SINDy, ps.DiscreteSINDy])
def test_sindy_conserves_in_either_time(rng, kind):
    u = rng.uniform(size=(100, 1))
    x, _, model = sindy(rng, kind, ps.FourierLibrary() + ps.PolynomialLibrary(2), u)
    totals = x.sum(axis=1) * (kind is ps.DiscreteSINDy)
    close(np.asarray(correct(model, "conserve:inputs=0").predict(x, u)).sum(axis=1), totals)
    fixed = correct(model, "conserve", data=(x, u))
    close(np.asarray(fixed.predict(x, 0 * u)).sum(axis=1), totals)
    driven = np.array(["u0" in name and "cos" not in name for name in model.get_feature_names()])
    np.testing.assert_array_equal(fixed.coefficients()[:, driven], model.coefficients()[:, driven])
    terms = np.asarray(model.feature_library.transform(np.hstack([x, u])))
    source = terms[:, driven] @ model.coefficients()[:, driven].sum(axis=0)
    close(np.asarray(fixed.predict(x, u)).sum(axis=1), totals + source)


def test_sindy_inputs_go_by_its_own_coefficients(rng):
    x, y, model = sindy(rng)
    terms, rest = np.asarray(model.feature_library.transform(x)), np.array([[0.5, 0.4, 0.3]])
    equation = np.eye(30)[[10]] + np.eye(30)[[2]]
    row = np.append(equation, 0.25)
    for given in (row, row[np.newaxis], row[:, np.newaxis]):
        fixed = correct(model, "linear", equalities=given)
        close(fixed.coefficients(), refit(terms, y - x, equation, [0.25]), 1e-6)
    least = np.full((3, 10), -np.inf)
    least[2, 0] = 0.5
    close(correct(model, "conserve+bounded", minimum=least).coefficients()[2, 0], 0.5)
    close(correct(model, "conserve+steady", equilibria=rest[0]).predict(rest), 0)

    linear = sindy(rng, library=ps.PolynomialLibrary(1))[2]
    a = correct(linear, "skew").coefficients()[:, 1:]
    close(a, -a.T)


def test_sindy_lines_up_labelled_data(rng):
    frame = pd.DataFrame(rng.uniform(size=(50, 3)) * [1, 5, 25], columns=NAMES)
    x = frame.to_numpy()
    model = ps.SINDy(ps.STLSQ(0), ps.PolynomialLibrary(1)).fit(x, 1, x @ MIXING.T, feature_names=NAMES)
    want = correct(model, "symmetric").coefficients()
    for data in (frame[NAMES[::-1]], [frame[:20], frame[20:][NAMES[::-1]]], frame.add_prefix("other ")):
        close(correct(model, "symmetric", data=data).coefficients(), want)


@pytest.fixture
def series(rng):
    states = [np.array([30.0, 20, 10])]
    for _ in range(120):
        states.append(MIXING @ states[-1] + rng.standard_normal(3))
    return pd.DataFrame(states, columns=NAMES)


@pytest.mark.parametrize(("lags", "trend"), [(1, "n"), (1, "c"), (3, "c"), (2, "ctt")])
def test_var_conserves_and_forgets_its_caches(rng, series, lags, trend):
    exog = rng.standard_normal((len(series), 2))
    model = VAR(series, exog).fit(lags, trend=trend)
    old_roots, old_residuals = model.roots, model.resid
    weights = pd.Series({"c": 1.2, "a": 1.0, "b": 0.9})
    c, past = weights[NAMES].to_numpy(), rng.uniform(size=(lags, 3))

    fixed = correct(model, "conserve", constraints=weights)
    close(fixed.forecast(past, 50, np.zeros((50, 2))) @ c, np.full(50, past[-1] @ c))
    close(fixed.coefs_exog[:, -2:], model.coefs_exog[:, -2:])
    assert abs(fixed.roots - 1).min() < 1e-9 < abs(old_roots - 1).min()
    close(fixed.resid, series[lags:] - fixed.fittedvalues)
    assert np.trace(fixed.sigma_u) > np.trace(model.sigma_u) and not fixed.resid.equals(old_residuals)

    closed = correct(model, "conserve:inputs=0", constraints=weights)
    close(closed.fittedvalues @ c, series[lags - 1 : -1] @ c)
    again = correct(model, "conserve:inputs=0", data=(series[NAMES[::-1]], exog), constraints=weights)
    assert invar.report_of(again).fit_change == pytest.approx(invar.report_of(closed).fit_change)


@pytest.mark.parametrize("lags", [1, 2])
def test_var_rests_at_its_equilibria(series, lags):
    rest = np.array([[30.0, 20, 15], [10, 10, 10]])
    fixed = correct(VAR(series).fit(lags), "conserve+steady", equilibria=rest.T)
    for point in rest:
        close(fixed.forecast(np.tile(point, (lags, 1)), 20), np.tile(point, (20, 1)))
    close(fixed.fittedvalues.sum(axis=1), series[lags - 1 : -1].sum(axis=1))


@pytest.mark.parametrize(
    ("lags", "trend", "spec"), [(1, "c", "stable"), (2, "ct", "stable"), (1, "c", "conserve+stable")]
)
def test_an_explosive_var_becomes_stable(rng, lags, trend, spec):
    t = np.arange(120)[:, np.newaxis]
    model = VAR(10 + 1.03**t * [1, -2, 1] + 0.1 * rng.standard_normal((120, 3))).fit(lags, trend=trend)
    fixed = correct(model, spec)
    assert abs(model.roots).min() < 0.99 and abs(fixed.roots).min() > 1 - 1e-9
    assert invar.report_of(fixed).stability.before == pytest.approx(1 / abs(model.roots).min(), rel=1e-2)
    if "conserve" in spec:
        close(fixed.forecast(model.endog, 100).sum(axis=1), np.full(100, model.endog[-1].sum()))


@pytest.fixture
def path():
    # State 0 is never seen, so the model's states are not the trajectory's numbers.
    return MarkovStateModel(MIXING.T).simulate(500, start=0, seed=1) + 1


@pytest.mark.parametrize("sparse", [False, True])
def test_msm(path, sparse):
    counts = TransitionCountEstimator(2, "sliding", sparse=sparse).fit_fetch(path).submodel_largest()
    model = MaximumLikelihoodMSM(reversible=False, sparse=sparse).fit_fetch(counts)
    old, pi = model.mfpt(0, 2), pd.Series({3: 0.2, 1: 0.5, 2: 0.3})
    fixed = correct(model, "reversible", equilibria=pi)
    close(fixed.stationary_distribution, [0.5, 0.3, 0.2])
    assert fixed.reversible and fixed.sparse == sparse and fixed.lagtime == 2
    assert abs(fixed.mfpt(0, 2) - old) > 0.01 and model.mfpt(0, 2) == pytest.approx(old)
    fixed.select(0)
    close(fixed.stationary_distribution, [0.5, 0.3, 0.2])

    known = MaximumLikelihoodMSM(
        stationary_distribution_constraint=np.array([0, 0.5, 0.3, 0.2]), maxerr=1e-13
    )
    want = known.fit_fetch(TransitionCountEstimator(2, "sliding").fit_fetch(path)).transition_matrix
    bare = MarkovStateModel(model.transition_matrix, lagtime=2)
    for found in (fixed, correct(bare, "reversible", data=[path - 1], equilibria=[0.5, 0.3, 0.2])):
        close(scipy.sparse.csr_array(found.transition_matrix).toarray(), want, 1e-7)


def test_warnings_audits_and_rejections(pairs):
    model = lm.LinearRegression().fit(pairs[0], 2 * pairs[1])
    with pytest.warns(invar.InvarWarning) as seen:
        audited = correct(model, "conserve:mode=audit")
    assert "large_change" in [w.message.code for w in seen] and seen[0].filename == __file__
    assert invar.report_of(audited).status == "audited"
    np.testing.assert_array_equal(audited.coef_, model.coef_)
    with pytest.raises(invar.Rejected) as caught:
        invar.correct(model, "conserve:max-change=0.01")
    assert caught.value.code == "over_limit"
    with pytest.raises(invar.InvarError, match="has no report"):
        invar.report_of(model)


def test_what_is_not_supported_is_refused(rng, pairs, series):
    class Mine(lm.LinearRegression):
        pass

    x, y = pairs
    dmd, ridge = pydmd.DMD(svd_rank=3).fit(waves(rng)), lm.Ridge().fit(x, y)
    weak = ps.WeakPDELibrary(ps.PolynomialLibrary(1), spatiotemporal_grid=np.arange(80.0), K=10)
    for model, spec, arguments, message in [
        (np.eye(3), "conserve", {}, "use invar.project"),
        (pydmd.DMD(), "conserve", {}, "not fitted"),
        (pydmd.HODMD(svd_rank=3, d=2).fit(waves(rng)), "conserve", {}, "none of their subclasses"),
        (pydmd.DMD(svd_rank=3, opt=5).fit(waves(rng)), "conserve", {}, "backwards in time"),
        (dmd, "conserve:time=continuous", {}, "this model has time=discrete"),
        (dmd, "conserve:state=row", {}, "this model has state=column"),
        (dmd, "conserve", {"constraints": np.ones(3)}, "30 states"),
        (dmd, "conserve", {"data": waves(rng).T}, "one snapshot in each column"),
        (dmd, "conserve", {"minimum": 0}, "does not take the input minimum"),
        (dmd, "conserve", {"equilibria": np.ones(30)}, "does not take the input equilibria"),
        (dmd, "conserv", {}, "did you mean"),
        (lm.Ridge(), "conserve", {}, "not a fitted"),
        (Mine().fit(x, y), "conserve", {}, "Mine is not one of"),
        (KNeighborsRegressor().fit(x, y), "conserve", {}, "not one of the linear"),
        (MultiOutputRegressor(lm.GammaRegressor()).fit(x / 300, y), "conserve", {}, "does not follow"),
        (lm.Ridge().fit(x, y[:, 0]), "conserve", {}, "single value"),
        (make_pipeline(PCA(2), lm.Ridge()).fit(x, y), "conserve", {}, "step PCA"),
        (make_pipeline(pre.MinMaxScaler(clip=True), lm.Ridge()).fit(x, y), "conserve", {}, "clipping"),
        (ridge, "conserve:metric=data", {}, "give data="),
        (ridge, "conserve:metric=frobenius", {"data": x}, "would not be used"),
        (ridge, "conserve", {"snapshots": x}, "give data in place"),
        (ps.SINDy(), "conserve", {}, "not fitted"),
        (sindy(rng)[2], "symmetric", {}, "depend on 10 terms"),
        (sindy(rng, ps.DiscreteSINDy, ps.FourierLibrary())[2], "conserve", {}, "do not include the states"),
        (sindy(rng, optimizer=ps.WrappedOptimizer(lm.Ridge()))[2], "conserve", {}, "WrappedOptimizer"),
        (ps.SINDy(ps.STLSQ(0), weak).fit(x, 1), "conserve", {}, "weak and PDE"),
        (VAR(series), "conserve", {}, "not fitted"),
        (VAR(series).fit(2), "stochastic", {}, "the kinds that can are"),
        (MaximumLikelihoodMSM(), "stochastic", {}, "it takes MarkovStateModel"),
        (MarkovStateModel(MIXING.T), "generator", {}, "continuous time"),
    ]:
        with pytest.raises(invar.InvarError, match=message):
            invar.correct(model, spec, **arguments)
