"""Through Kafka: a running service corrects a model of three tanks, and anyone can fetch it later.

Start `invar broker --port 9092` and `invar run --brokers 127.0.0.1:9092` first, or set INVAR_BROKERS.
"""

import os

import numpy as np

import invar

areas = np.array([2.0, 0.5, 1.25])
fitted = np.array([[0.90, 0.05, 0.06], [0.20, 0.61, 0.24], [0.08, 0.09, 0.80]])  # levels, a step later

client = invar.Client(os.environ.get("INVAR_BROKERS", "127.0.0.1:9092"))
corrected = client.correct("tanks", fitted, "conserve:time=discrete", constraints=areas).operator

for name, step in {
    "fitted": fitted,
    "corrected": corrected,
    "latest": client.latest("tanks").operator,
}.items():
    levels = np.linalg.matrix_power(step, 100) @ np.ones(3)
    print(f"{name} drift: {abs(areas @ levels / areas.sum() - 1):.3g}")
