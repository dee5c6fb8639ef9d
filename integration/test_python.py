"""The Python package's messages, against the binary and a broker."""

import importlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

from harness.arrow import encode_table


@pytest.fixture
def client():
    """The package, under another name than that of the binary's fixture."""
    return importlib.import_module("invar")


def centred(a):
    return a - a.mean(axis=0)


def test_every_form_is_corrected(client, invar, kafka, topics, rng):
    a, u = rng.standard_normal((4, 4)), rng.standard_normal((4, 2))
    names = list("abcd")
    frame = pd.DataFrame(a, names, names)
    pattern = np.array([[1.0, 0, 2], [0, 3, 0], [3, 5, 4]])
    sent = {
        "dense": client.message("dense", np.asfortranarray(a.astype("f4")), "conserve"),
        "complex": client.message("complex", a + 1j * a.T, "conserve"),
        "factors": client.message("factors", client.Factors(u, u.T), "conserve"),
        "sparse": client.message("sparse", scipy.sparse.csc_array(pattern), "conserve:keep=zeros"),
        "frame": client.message(
            "frame",
            frame[names[::-1]],
            "conserve",
            constraints=pd.Series([0, 0, 1, 0], list("dcba"), name="b"),
        ),
    }
    kafka.send(topics.input, sent.values())
    invar.process_backlog(kafka, topics)

    reports = {r.model: r for r in (client.parse_report(r.value) for r in kafka.read(topics.metrics))}
    assert {name: r.error for name, r in reports.items()} == dict.fromkeys(sent)
    assert reports["frame"].invariants[0].name == "b"
    got = {r.key.decode(): r.value for r in kafka.read(topics.output)}
    assert client.decode(got["dense"]).dtype == np.float32
    np.testing.assert_allclose(client.decode(got["dense"]), centred(a), atol=1e-6)
    np.testing.assert_allclose(client.decode(got["complex"]), centred(a + 1j * a.T), atol=1e-14)
    np.testing.assert_allclose(client.decode(got["factors"]).toarray(), centred(u @ u.T), atol=1e-14)
    want = [[-1, 0, -1], [0, -1, 0], [1, 1, 1]]
    np.testing.assert_allclose(client.decode(got["sparse"]).toarray(), want, atol=1e-14)
    frame.loc["b"] = 0
    pd.testing.assert_frame_equal(client.decode_frame(got["frame"]), frame, atol=1e-14)


def test_operators_of_several_sizes_are_decoded(client, invar, tmp_path, rng):
    stack = [rng.standard_normal((2, 3)), rng.standard_normal((4, 4))]
    source, output = tmp_path / "in.arrow", tmp_path / "out.arrow"
    source.write_bytes(encode_table(pa.table({"operator": [a.tolist() for a in stack]})))
    done = invar.call("project", source, "--projector=conserve", "-o", output)
    assert done.returncode == 0, done.stderr
    for got, a in zip(client.decode_all(output.read_bytes()), stack, strict=True):
        np.testing.assert_allclose(got, centred(a), atol=1e-14)


@pytest.mark.parametrize("place", ["directory", "s3"])
def test_large_operator_goes_through_the_store(client, invar, kafka, topics, bucket, tmp_path, rng, place):
    location = str(tmp_path / "store") if place == "directory" else bucket.location("python")
    store, a = client.Store(location), rng.standard_normal((400, 400))
    kafka.send(topics.input, [client.message("large", a, "conserve", store=store)])
    invar.process_backlog(kafka, topics, f"--store={location}")
    (output,) = kafka.read(topics.output)
    got = client.decode(client.payload(output.value, output.headers, store))
    np.testing.assert_allclose(got, centred(a), atol=1e-14)
    with pytest.raises(client.InvarError, match="no object"):
        store.get("absent")
