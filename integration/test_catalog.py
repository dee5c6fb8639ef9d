"""A fleet that names its constraints, while the catalogue is edited."""

import signal

import numpy as np

from harness.arrow import decode, encode
from harness.invar import wait_committed

CATALOGUE = "entries:\n  methane:\n    spec: conserve\n    invariants: [C, H]\n    constraints: {}\n"


def test_catalogue_is_reloaded_and_survives_a_broken_edit(invar, kafka, topics, tmp_path, rng):
    a, weights = rng.standard_normal((6, 6)), rng.random((2, 6, 2))
    catalogue = tmp_path / "catalog.yaml"
    np.save(tmp_path / "elements.npy", weights[0])
    catalogue.write_text(CATALOGUE.format("elements.npy"))
    service = invar.serve(kafka, topics, f"--catalog={catalogue}")

    def correct(c):
        kafka.send(topics.input, [dict(key="burner", value=encode(a), headers={"projector": "Methane"})])
        wait_committed(service, kafka, topics)
        got = decode(kafka.read(topics.output)[-1].value)
        np.testing.assert_allclose(got, a - c @ np.linalg.lstsq(c, a)[0], rtol=0, atol=1e-13)
        report = kafka.read(topics.metrics)[-1].json()
        assert [v["name"] for v in report["invariants"]] == ["C", "H"]
        return report["catalog"]["digest"]

    first = correct(weights[0])
    catalogue.write_text(CATALOGUE.format("[[1, 2], [3]]"))
    service.wait_until(lambda: "catalog.yaml:5" in service.output(), "the broken edit to be logged")
    assert correct(weights[0]) == first

    catalogue.write_text(CATALOGUE.format(weights[1].tolist()))
    service.wait_until(lambda: "reloaded" in service.output(), "the edit to be noticed")
    service.signal(signal.SIGHUP)
    service.wait_until(lambda: service.output().count("reloaded") >= 2, "SIGHUP to reload")
    assert correct(weights[1]) != first
