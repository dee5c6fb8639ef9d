"""MLflow: a tagged version of a model of three tanks comes back corrected.

It needs a running service, as client_tanks.py does. Set INVAR_BROKERS and MLFLOW_TRACKING_URI.
"""

import mlflow
import numpy as np

import invar.mlflow

areas = np.array([2.0, 0.5, 1.25])
fitted = np.array([[0.90, 0.05, 0.06], [0.20, 0.61, 0.24], [0.08, 0.09, 0.80]])  # levels, a step later

with mlflow.start_run():
    model = mlflow.create_external_model("tanks")  # or log_model, such as mlflow.sklearn's
    invar.mlflow.log_operator(fitted, constraints=areas)
tags = {"invar.projector": "conserve:time=discrete"}
version = mlflow.register_model(model.model_uri, "example-tanks", tags=tags).version

invar.mlflow.main(["--once"])  # in production, the command invar-mlflow keeps running

corrected = invar.mlflow.load_operator("example-tanks", version).operator
for name, step in {"fitted": fitted, "corrected": corrected}.items():
    levels = np.linalg.matrix_power(step, 100) @ np.ones(3)
    print(f"{name} drift: {abs(areas @ levels / areas.sum() - 1):.3g}")
