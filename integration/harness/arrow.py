"""The native message value, written and read with plain pyarrow, and checked by nanoarrow too."""

import errno

import nanoarrow
import numpy as np
import pyarrow as pa
from nanoarrow.ipc import InputStream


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
    """Return a message value. The keywords are inputs, such as constraints."""
    return encode_table(pa.table({k: tensors(v) for k, v in {"operator": operator, **columns}.items()}))


def verify(stream: bytes) -> None:
    """Run nanoarrow's verifier, which is stricter than pyarrow's, as far as nanoarrow knows the types."""
    try:
        with InputStream.from_readable(stream) as source:
            nanoarrow.ArrayStream(source).read_all()
    except RuntimeError as error:
        if getattr(error, "code", None) != errno.ENOTSUP:
            raise


def decode_table(value: bytes) -> pa.Table:
    """Return the table of a stream or a file, which pyarrow and nanoarrow have validated."""
    framed = value[:6] == b"ARROW1"
    verify(value[8:] if framed else value)
    table = (pa.ipc.open_file if framed else pa.ipc.open_stream)(value).read_all()
    table.validate(full=True)
    return table


def decode_stack(value: bytes, column: str = "operator") -> np.ndarray:
    """Return a column's matrices, one for each row of the message."""
    return decode_table(value)[column].combine_chunks().to_numpy_ndarray()


def decode(value: bytes, column: str = "operator") -> np.ndarray:
    """Return the matrix of a message that has one row."""
    (matrix,) = decode_stack(value, column)
    return matrix
