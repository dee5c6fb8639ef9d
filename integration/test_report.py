"""The fleet page, from the reports that a real run wrote."""

import numpy as np

from harness.arrow import encode


def test_fleet_page(invar, kafka, topics, tmp_path, rng):
    leak = rng.standard_normal((4, 4))
    valid = 10 * (np.ones((4, 4)) - 4 * np.eye(4))
    # Tank 5 leaks most for its size, and tank 1 has the largest units.
    tanks = {k: 10 ** (5 - k) * (valid + k * leak) for k in range(1, 6)}
    messages = [dict(key=f"<b>tank {k}", value=encode(a)) for k, a in tanks.items()]
    messages.append(dict(key="diverged", value=encode(np.full((4, 4), np.nan))))
    kafka.send(topics.input, messages)
    invar.process_backlog(kafka, topics, "--default-projector=conserve")

    path = tmp_path / "fleet.html"
    where = [f"--brokers={kafka.brokers}", f"--metrics-topic={topics.metrics}"]
    done = invar.call("report", *where, "--from=1h", "-o", path)
    assert done.returncode == 0, done.stderr

    page = path.read_text(encoding="utf-8")
    assert "<h1>1 model was rejected" in page
    assert "5 of 6 models violated" in page
    assert "not_finite" in page
    worst = page[page.index("Worst models") :]
    assert worst.index("&lt;b&gt;tank 5") < worst.index("&lt;b&gt;tank 1")
    assert f">{np.linalg.norm(5 * leak.sum(axis=0)):.3g}<" in worst
