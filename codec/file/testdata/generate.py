"""Write the files in this folder with NumPy, SciPy and pyarrow themselves: python generate.py."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse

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
    "complex": A + 10j * A,
    "complex-fortran": np.asfortranarray((A + 10j * A).astype(">c8")),
    "object": np.array([[None]]),
    "structured": np.zeros(2, dtype=[("a", "f8"), ("shape", "f8")]),
}

for name, array in ARRAYS.items():
    np.save(HERE / f"{name}.npy", array)
for version in (2, 3):
    with (HERE / f"version{version}.npy").open("wb") as out:
        np.lib.format.write_array(out, A.astype("<f8"), version=(version, 0))

for form in ("csr", "csc", "coo", "bsr", "dia"):
    scipy.sparse.save_npz(HERE / f"{form}.npz", scipy.sparse.csr_array(A * 1.0).asformat(form), form == "csr")
np.savez(HERE / "native.npz", operator=A, constraints=[1, 2], note="text", other=np.eye(2))
np.savez_compressed(HERE / "two.npz", A=A, B=2 * A)
np.savez(HERE / "factors.npz", left=[[1, 0], [0, -1]], right=[[1, -2, 3], [4, -5, 6]])

WORKSPACE = {
    "A": A * 1.0,
    "sparse": scipy.sparse.csc_array(A * 1.0),
    "complex": A + 10j * A,
    "single": A.astype("f4"),
    "note": "text",
}
NESTED = {"model": {"A": A, "dt": 0.1}, "pages": np.moveaxis(STACK, 0, -1)}
scipy.io.savemat(HERE / "v4.mat", WORKSPACE, format="4")
scipy.io.savemat(HERE / "v6.mat", WORKSPACE | NESTED)
scipy.io.savemat(HERE / "v7.mat", WORKSPACE | NESTED, do_compression=True)
scipy.io.savemat(HERE / "native.mat", {"A": A, "constraints": [1, 2], "dt": 0.1})

FRAME = pa.table({"state": ["a", "b"], "b": [2.0, 4.0], "a": [1.0, 3.0]})
pq.write_table(FRAME, HERE / "frame.parquet", store_schema=False, write_statistics=False)
TENSOR = pa.FixedShapeTensorArray.from_numpy_ndarray(np.array([A * 1.0]))
pq.write_table(pa.table({"operator": TENSOR}), HERE / "tensor.parquet", compression="zstd")
