"""What pyarrow reads back from Kafka is what NumPy computes."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.linalg import norm

from harness.arrow import decode, decode_stack, decode_table, encode, encode_table, tensors

CONSERVE = {"projector": "conserve"}


def nearest(a, c, b=0.0):
    """The matrix nearest to a with c.T @ a = b: the change is the least-norm solution."""
    return a - np.linalg.lstsq(c.T, c.T @ a - b, rcond=None)[0]


def check_element_balances(invar, kafka, topics, rng, stoichiometry, composition):
    assert not (composition.T @ stoichiometry).any()
    noisy = stoichiometry + 0.01 * rng.standard_normal(stoichiometry.shape)
    value = encode(noisy, constraints=composition)
    kafka.send(topics.input, [dict(key="mechanism", value=value, headers=CONSERVE)])

    invar.process_backlog(kafka, topics)

    (output,) = kafka.read(topics.output)
    got, want = decode(output.value), nearest(noisy, composition)
    assert got.dtype == np.float64
    assert norm(got - want) <= 1e-12 * norm(want)
    assert norm(got - stoichiometry) < norm(noisy - stoichiometry)
    np.testing.assert_array_equal(decode(output.value, "constraints"), composition)

    (report,) = (r.json() for r in kafka.read(topics.metrics))
    assert (report["version"], report["status"], report["model"]) == (1, "corrected", "mechanism")
    assert (report["id"], report["projector"]) == (
        output.header("invar.id"),
        output.header("invar.projector"),
    )
    assert (report["row"], report["rows"], report["cols"]) == (0, *noisy.shape)
    assert report["violation_before"] == pytest.approx(norm(composition.T @ noisy), rel=1e-10)
    assert report["violation_after"] <= 1e-14 * norm(composition) * norm(noisy)
    assert report["change"] == pytest.approx(norm(want - noisy), rel=1e-10)
    assert report["relative_change"] == pytest.approx(norm(want - noisy) / norm(noisy), rel=1e-10)
    assert report["change_rank"] == len(report["invariants"]) == composition.shape[1]
    assert kafka.read(topics.dead) == []


def test_gri_mech_element_balances(reference_data, invar, kafka, topics, rng):
    stoichiometry = np.loadtxt(reference_data / "chemistry/gri30_stoich.csv", delimiter=",")
    composition = np.loadtxt(reference_data / "chemistry/gri30_composition.csv", delimiter=",")
    assert (stoichiometry.shape, composition.shape) == ((53, 325), (53, 5))
    check_element_balances(invar, kafka, topics, rng, stoichiometry, composition)


def test_synthetic_element_balances(invar, kafka, topics, rng):
    """A mechanism of GRI-Mech's size: five atoms, 48 molecules, and reactions that release free atoms."""
    molecules = rng.integers(0, 5, (48, 5))
    reactions = rng.integers(-2, 3, (48, 325)) * (rng.random((48, 325)) < 0.06)
    composition = np.vstack([np.eye(5), molecules])
    stoichiometry = np.vstack([-molecules.T @ reactions, reactions]).astype(float)
    check_element_balances(invar, kafka, topics, rng, stoichiometry, composition)


def test_options_and_columns(invar, kafka, topics, rng):
    a, wide = rng.standard_normal((7, 7)), rng.standard_normal((7, 9))
    c, b, ones = rng.standard_normal((7, 2)), rng.standard_normal((2, 9)), np.ones((7, 1))
    controlled = np.hstack([nearest(wide[:, :7], ones, ones.T), wide[:, 7:]])
    a32 = a.astype(np.float32)
    cases = {
        "conserve": (encode(a), nearest(a, ones)),
        "conserve:time=discrete": (encode(a, constraints=c), nearest(a, c, c.T)),
        "Conserve : State=Row": (encode(a, constraints=c), nearest(a.T, c).T),
        "conserve:state=column": (encode(wide, constraints=c, target=b), nearest(wide, c, b)),
        "conserve:time=discrete,inputs=2": (encode(wide), controlled),
        "conserve:dtype=float64": (encode(a32), nearest(a32.astype(float), ones)),
        "conserve:time=continuous": (encode(a32), nearest(a32.astype(float), ones).astype(np.float32)),
    }
    messages = [
        dict(key=spec, value=value, headers={"projector": spec}) for spec, (value, _) in cases.items()
    ]
    kafka.send(topics.input, messages)

    invar.process_backlog(kafka, topics)

    got = {r.key.decode(): decode(r.value) for r in kafka.read(topics.output)}
    assert got.keys() == cases.keys()
    for spec, (_, want) in cases.items():
        assert got[spec].dtype == want.dtype, spec
        assert norm(got[spec] - want) <= 50 * np.finfo(want.dtype).eps * norm(want), spec


def test_many_operators_with_other_columns(invar, kafka, topics, rng):
    stack = rng.standard_normal((4, 5, 5))
    stack[2] = np.eye(5) - np.roll(np.eye(5), 1, axis=0)  # conserves already
    columns = {
        "epoch": [1, 2, None, 4],
        "operator": tensors(stack),
        "site": pa.array(["north", "south", "north", None]).dictionary_encode(),
    }
    table = pa.table(columns, metadata={"trained-by": "least squares"})
    kafka.send(topics.input, [dict(key="fleet", value=encode_table(table), headers=CONSERVE)])

    invar.process_backlog(kafka, topics)

    (output,) = kafka.read(topics.output)
    got = decode_stack(output.value)
    np.testing.assert_allclose(got, stack - stack.mean(axis=1, keepdims=True), rtol=0, atol=1e-14)
    assert got[2].tobytes() == stack[2].tobytes()
    others = decode_table(output.value).drop_columns("operator")
    assert others.equals(table.drop_columns("operator"), check_metadata=True)
    reports = [(r.json()["row"], r.json()["status"]) for r in kafka.read(topics.metrics)]
    assert reports == [(0, "corrected"), (1, "corrected"), (2, "unchanged"), (3, "corrected")]


def test_audit_publishes_only_a_report(invar, kafka, topics, rng):
    a = rng.standard_normal((3, 3))
    kafka.send(topics.input, [dict(key="model", value=encode(a))])

    invar.process_backlog(kafka, topics, "--default-projector=conserve:mode=audit")

    (report,) = (r.json() for r in kafka.read(topics.metrics))
    assert report["status"] == "audited"
    assert report["violation_before"] == pytest.approx(norm(a.sum(axis=0)), rel=1e-12)
    assert kafka.read(topics.output) == kafka.read(topics.dead) == []


def test_bytes_do_not_depend_on_the_number_of_workers(invar, kafka, rng):
    values = [encode(rng.standard_normal((n, n))) for n in rng.integers(2, 60, 200)]
    runs = []
    for workers in (1, 8):
        topics = kafka.fresh_topics(partitions=1)
        kafka.send(topics.input, [dict(key="model", value=v, headers=CONSERVE) for v in values])
        invar.process_backlog(kafka, topics, f"--workers={workers}")
        runs.append([r.value for r in kafka.read(topics.output)])
    assert len(runs[0]) == len(values)
    assert runs[0] == runs[1]
