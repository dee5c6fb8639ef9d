"""The native message value, written and read with plain pyarrow."""

import numpy as np
import pyarrow as pa


def tensors(values: np.ndarray) -> pa.Array:
    """Return a tensor column: one row for a matrix, several for a stack of matrices."""
    stack = np.array(values if values.ndim == 3 else [values], order="C")
    return pa.FixedShapeTensorArray.from_numpy_ndarray(stack)


def encode_table(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def encode(operator: np.ndarray, **columns: np.ndarray) -> bytes:
    """Return a message value. The keywords are constraints, target, sigma and equilibria."""
    return encode_table(pa.table({k: tensors(v) for k, v in {"operator": operator, **columns}.items()}))


def decode_table(value: bytes) -> pa.Table:
    """Return a message's table, which pyarrow has fully validated."""
    table = pa.ipc.open_stream(value).read_all()
    table.validate(full=True)
    return table


def decode_stack(value: bytes, column: str = "operator") -> np.ndarray:
    """Return a column's matrices, one for each row of the message."""
    return decode_table(value)[column].combine_chunks().to_numpy_ndarray()


def decode(value: bytes, column: str = "operator") -> np.ndarray:
    """Return the matrix of a message that has one row."""
    (matrix,) = decode_stack(value, column)
    return matrix
