"""The native Arrow value to operators."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ._encode import LABEL_KEYS
from ._errors import InvarError
from ._factors import Factors


def decode(value: bytes | None) -> Any:
    """Return the one operator in a value that invar or `encode` wrote.

    It is a NumPy array (complex if it has an imaginary part), a SciPy `csr_array`, or Factors.
    """
    return _only(decode_all(value))


def decode_all(value: bytes | None) -> list[Any]:
    """Return every operator in a value, each as `decode` would."""
    return _operators(_table(value))


def decode_frame(value: bytes | None) -> Any:
    """Return the one operator in a value as a dense pandas DataFrame, with its labels."""
    import pandas as pd

    table = _table(value)
    operator = _only(_operators(table))
    dense = operator if isinstance(operator, np.ndarray) else operator.toarray()
    return pd.DataFrame(dense, *_labels(table))


def decode_like(value: bytes | None, like: Any) -> Any:
    """Return the one operator in a value, with the labels of `like`, the operator that was sent.

    Labels travel as text, and invar puts the columns in the order of the rows. This undoes both.
    """
    table = _table(value)
    operator = _only(_operators(table))
    left, right = (like.left, like.right) if isinstance(like, Factors) else (like, like)
    index = getattr(left, "index", None) if hasattr(left, "iloc") else None
    columns = getattr(right, "columns", None)
    if index is None and columns is None:
        return operator

    order: Any = slice(None)
    if columns is not None:
        sent, got = [str(label) for label in columns], _labels(table)[1]
        if got not in (None, sent):
            place = {label: j for j, label in enumerate(got)}
            order = [place[label] for label in sent]
    if index is None and not hasattr(right, "iloc"):  # polars, whose rows have no labels
        if isinstance(like, Factors) or np.iscomplexobj(operator):
            return operator
        return type(like)(operator, schema=list(columns or ()), orient="row")

    import pandas as pd

    if isinstance(operator, Factors):
        right = pd.DataFrame(operator.right[:, order], columns=columns)
        return Factors(pd.DataFrame(operator.left, index), right)
    return pd.DataFrame(operator[:, order], index, columns)


def _labels(table: pa.Table) -> list[Any]:
    """Return the labels of the rows and of the columns, each a list or None."""
    owners = ("operator", "operator") if "operator" in table.column_names else ("left", "right")
    return [
        json.loads((table.field(owner).metadata or {}).get(key, "null"))
        for owner, key in zip(owners, LABEL_KEYS, strict=True)
    ]


def _only(operators: list[Any]) -> Any:
    if len(operators) != 1:
        raise InvarError(f"the value holds {len(operators)} operators; use decode_all")
    return operators[0]


def _table(value: bytes | None) -> pa.Table:
    if value is None:
        raise InvarError("the value is None: a tombstone, which withdraws its model and holds no operator")
    if len(value) == 0:
        raise InvarError("the value is empty; if it lies in a store, pass payload(value, headers, store)")
    try:
        reader = pa.ipc.open_file if value[:6] == b"ARROW1" else pa.ipc.open_stream
        table = reader(value).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise InvarError(f"the value is not whole Arrow IPC: {error}") from error
    return table


def _operators(table: pa.Table) -> list[Any]:
    names = table.column_names
    if "operator" not in names:
        if "left" not in names or "right" not in names:
            raise InvarError(
                f"the value has the columns {names} and no operator; is it one of invar's outputs?"
            )
        return [
            Factors(*pair) for pair in zip(_matrices(table, "left"), _matrices(table, "right"), strict=True)
        ]
    operators = _matrices(table, "operator")
    if "operator_imag" in names:
        for i, imaginary in enumerate(_matrices(table, "operator_imag")):
            operators[i] = operators[i].astype(np.result_type(operators[i], imaginary, np.complex64))
            operators[i].imag = imaginary
    return operators


def _matrices(table: pa.Table, name: str) -> list[Any]:
    field, column = table.field(name), table[name].combine_chunks()
    extension = getattr(field.type, "extension_name", "")
    if extension:
        column = column.storage
    else:  # an extension that this pyarrow does not know
        extension = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    if column.null_count:
        raise InvarError(f"the column {name} has nulls where matrices belong")

    if extension == "arrow.fixed_shape_tensor" and len(field.type.shape) == 2:
        stack = _array(column.flatten()).reshape(len(column), *field.type.shape)
        return [m.transpose(field.type.permutation or (0, 1)) for m in stack]
    if extension == "arrow.variable_shape_tensor" and not _permuted(field):
        return [_array(row["data"].values).reshape(row["shape"].as_py()) for row in column]
    if pa.types.is_struct(column.type) and {f.name for f in column.type} == {"shape", "row", "col", "value"}:
        from scipy.sparse import csr_array

        return [
            csr_array(
                (_array(row["value"].values), (_array(row["row"].values), _array(row["col"].values))),
                shape=tuple(row["shape"].as_py()),
            )
            for row in column
        ]
    raise InvarError(f"the column {name} is a {field.type}, which is not a form that invar publishes")


def _permuted(field: pa.Field) -> bool:
    """Report whether a variable-shape tensor is stored in another order than its own."""
    if isinstance(field.type, pa.BaseExtensionType):
        return "permutation=[1,0]" in str(field.type).replace(" ", "")
    described = json.loads(field.metadata.get(b"ARROW:extension:metadata") or "{}")
    return bool(described.get("permutation") == [1, 0])


def _array(values: pa.Array) -> NDArray[Any]:
    """Return a copy that can be written to."""
    if values.null_count:
        raise InvarError("a matrix has null entries")
    return np.array(values)
