"""Write the .npy files in this folder with NumPy itself: python generate.py."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
A = np.array([[1, -2, 3], [-4, 5, -6]])
STACK = np.stack([A, 2 * A, 3 * A, 4 * A]).astype(float)

ARRAYS = {
    "f8": A.astype("<f8"),
    "f4": A.astype("<f4"),
    "f8-big-fortran": np.asfortranarray(A.astype(">f8")),
    "f4-big": A.astype(">f4"),
    "i1": A.astype("i1"),
    "i2-big": A.astype(">i2"),
    "i4": A.astype("<i4"),
    "i8": A.astype("<i8"),
    "u1": np.array([[0, 255]], dtype="u1"),
    "bool": np.array([[True, False]]),
    "f2": np.array([[2.0**-24, -1.5, 65504, -np.inf, np.nan, -0.0]], dtype="<f2"),
    "stack": STACK,
    "stack-fortran": np.asfortranarray(STACK),
    "vector": np.array([1.0, 2.0, 3.0], dtype="<f4"),
    "complex": A.astype(complex),
    "object": np.array([[None]]),
    "structured": np.zeros(2, dtype=[("a", "f8"), ("shape", "f8")]),
}

for name, array in ARRAYS.items():
    np.save(HERE / f"{name}.npy", array)
for version in (2, 3):
    with (HERE / f"version{version}.npy").open("wb") as out:
        np.lib.format.write_array(out, A.astype("<f8"), version=(version, 0))
