"""The Grafana dashboard's queries, asked of a real Prometheus that scrapes two real services."""

import json
import math
import re
from contextlib import closing

import numpy as np

from harness import ROOT, arrow
from harness.invar import wait_committed
from harness.prometheus import Prometheus
from harness.service import Endpoint

DASHBOARD = (ROOT / "deploy/grafana/dashboards/invar.json").read_text()
PANELS = {panel["title"]: panel["targets"] for panel in json.loads(DASHBOARD)["panels"]}
MESSAGE = dict(value=arrow.encode(np.array([[1.0, 2], [3, 4]])), headers={"projector": "conserve"})


def test_every_query_returns_data(tool, invar, kafka, topics, tmp_path):
    program, endpoints = tool("prometheus"), [Endpoint(), Endpoint()]
    services = [invar.serve(kafka, topics, http.flag) for http in endpoints]
    with closing(Prometheus(program, tmp_path, *endpoints)) as prometheus:

        def ask(target):
            return prometheus.query(target["expr"].replace("$__rate_interval", "30m"))

        def shown(title):
            return [value for target in PANELS[title] for _, value in ask(target)]

        def wait_until(condition, what):
            prometheus.process.wait_until(condition, what, timeout=180)

        # A rate needs a sample from before the messages.
        wait_until(lambda: shown("Ready processes") == [2], "both to be scraped")
        kafka.send(topics.input, [MESSAGE] * 30 + [MESSAGE | dict(value=b"junk")] * 10)
        wait_committed(services[0], kafka, topics)
        wait_until(lambda: sum(prometheus.values("invar_messages_total")) >= 40, "the messages")
        wait_until(lambda: shown("Rejections") and shown("Warnings") and shown("Lag") == [0], "the answers")

        for title, targets in PANELS.items():
            for target in targets:
                wait_until(
                    lambda t=target: (series := ask(t)) and all(math.isfinite(v) for _, v in series),
                    f"data in the panel {title}, from {target['expr']}",
                )
                legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
                assert all(legend <= labels.keys() for labels, _ in ask(target)), title
        # The correction is √26, of an operator whose norm is √30; the column sums are 4 and 6.
        assert all(0.5 < value <= 1 for value in shown("Relative change"))
        assert all(1 < value <= 10 for value in shown("Violation before the correction"))
        assert [labels for labels, _ in ask(PANELS["Rejections"][0])] == [{"code": "bad_payload"}]
        wait_until(lambda: shown("Unready or down") == [0], "health")

        services[1].kill()
        wait_until(lambda: shown("Ready processes") == shown("Unready or down") == [1], "one to be missed")
        services[0].kill()
        wait_until(lambda: shown("Ready processes") + shown("Unready or down") == [0, 2], "both to be missed")
