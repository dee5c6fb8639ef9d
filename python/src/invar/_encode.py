"""Operators to the native Arrow value."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ._errors import InvarError
from ._factors import Factors
from ._inputs import ALWAYS, INPUTS, SCALAR

LABEL_KEYS = (b"invar.row_labels", b"invar.col_labels")
_RESERVED = {"operator", "operator_imag", "left", "right", *ALWAYS}

_Column = tuple[pa.Field, pa.Array]


def encode(
    operator: Any,
    *,
    constraints: Any = None,
    target: Any = None,
    sigma: Any = None,
    equilibria: Any = None,
    columns: Mapping[str, Any] | None = None,
    metadata: Mapping[str, str] | None = None,
    **inputs: Any,
) -> bytes:
    """Return the message value for one operator.

    The operator is a real or complex matrix, a SciPy sparse matrix, a pandas DataFrame or Factors. The inputs
    of the projection are matrices or vectors, each under its column's name. The labels of pandas objects
    are kept. `columns` and `metadata` pass through invar unchanged.
    """
    return encode_all(
        [operator],
        constraints=constraints,
        target=target,
        sigma=sigma,
        equilibria=equilibria,
        columns={name: [value] for name, value in (columns or {}).items()},
        metadata=metadata,
        **inputs,
    )


def encode_all(
    operators: Iterable[Any],
    *,
    constraints: Any = None,
    target: Any = None,
    sigma: Any = None,
    equilibria: Any = None,
    columns: Mapping[str, Sequence[Any]] | None = None,
    metadata: Mapping[str, str] | None = None,
    **inputs: Any,
) -> bytes:
    """Return one message value for several operators of the same form, shape and labels.

    An input of the projection serves them all, unless it has three dimensions: then it holds one matrix for
    each operator. Each of `columns` holds one value for each operator.
    """
    items = list(operators)
    if not items:
        raise InvarError("there are no operators; give at least one")
    parts = _operator_columns(items)
    if unknown := inputs.keys() - INPUTS:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}; the inputs are {', '.join(INPUTS)}")
    inputs.update(constraints=constraints, target=target, sigma=sigma, equilibria=equilibria)
    given = [name for name in INPUTS if inputs.get(name) is not None]
    parts += [_input_column(name, inputs[name], len(items)) for name in given]
    for name, values in (columns or {}).items():
        if name in _RESERVED or name in given:
            raise InvarError(f"the column name {name!r} has a meaning to invar; choose another")
        array = pa.array(values)
        parts.append((pa.field(name, array.type), array))
    for field, array in parts:
        if len(array) != len(items):
            raise InvarError(f"{field.name} has {len(array)} items for {len(items)} operators; give one each")

    schema = pa.schema([field for field, _ in parts], metadata=metadata)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, schema) as writer:
        writer.write_batch(pa.record_batch([array for _, array in parts], schema=schema))
    return bytes(sink.getvalue())


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")


def _operator_columns(items: list[Any]) -> list[_Column]:
    forms = {"factored" if isinstance(a, Factors) else "sparse" if _is_sparse(a) else "dense" for a in items}
    if len(forms) > 1:
        raise InvarError(
            f"the operators are {' and '.join(sorted(forms))}; send each form in its own message"
        )
    if "sparse" in forms:
        return [_sparse_column(items)]
    if "factored" in forms:
        left, right = [a.left for a in items], [a.right for a in items]
        u, v = real("left", _stack("left", left)), real("right", _stack("right", right))
        if u.shape[2] != v.shape[1]:
            raise InvarError(f"left is {u.shape[1:]} and right is {v.shape[1:]}; they must be (n, r), (r, p)")
        return [_tensor_column("left", u, left), _tensor_column("right", v, right)]
    stack = _stack("the operator", items)
    parts = [_tensor_column("operator", stack.real, items)]
    if np.iscomplexobj(stack):
        parts.append(_tensor_column("operator_imag", stack.imag, items))
    return parts


def _input_column(name: str, value: Any, count: int) -> _Column:
    if _is_sparse(value):
        value = value.toarray()
    array = real(name, numbers(name, value))
    if array.ndim == 0 and name in SCALAR:
        value = array = array.reshape(1)
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise InvarError(f"{name} has the shape {array.shape}; give a vector or a matrix")
    if array.ndim == 3:
        return _tensor_column(name, array, list(value))
    matrix = array.reshape(len(array), -1)
    return _tensor_column(name, np.broadcast_to(matrix, (count, *matrix.shape)), [value])


def numbers(name: str, value: Any) -> NDArray[Any]:
    """Return value as float32, float64 or their complex types."""
    if np.ma.is_masked(value):
        raise InvarError(f"{name} has masked entries; fill them in")
    try:
        array = np.asarray(value)
        if array.dtype == object and hasattr(value, "dtypes"):  # pandas' nullable numbers
            types = value.dtypes if value.ndim > 1 else [value.dtypes]
            if all(t.kind in "biuf" for t in types):
                array = value.to_numpy(dtype=np.float64, na_value=np.nan)
    except ValueError as error:
        raise InvarError(f"{name} is no rectangular array; give every row the same length") from error
    if array.dtype.kind not in "biufc":
        raise InvarError(
            f"{name} is a {type(value).__name__} of {array.dtype}; give numbers only"
            " (for a DataFrame, move names into the index; for a fitted model, pass its matrix)"
        )
    single = array.dtype.itemsize == {"f": 4, "c": 8}.get(array.dtype.kind)
    if array.dtype.kind == "c":
        return array.astype(np.complex64 if single else np.complex128, copy=False)
    return array.astype(np.float32 if single else np.float64, copy=False)


def real(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if np.iscomplexobj(array) and array.imag.any():
        raise InvarError(f"{name} is complex, which only a dense operator can be; send one, or real values")
    return array.real


def _stack(name: str, items: list[Any]) -> NDArray[Any]:
    arrays = [numbers(name, item) for item in items]
    for array in arrays:
        if array.ndim != 2 or array.size == 0:
            raise InvarError(
                f"{name} has the shape {array.shape}; give one matrix to encode, or several to encode_all"
            )
        if array.shape != arrays[0].shape:
            raise InvarError(
                f"the shapes {arrays[0].shape} and {array.shape} differ; send a message for each"
            )
    return np.stack(arrays) if len(arrays) > 1 else arrays[0][np.newaxis]


def labels_of(value: Any) -> dict[bytes, str]:
    """Return the field metadata for the labels of a pandas or polars object."""
    index, columns = getattr(value, "index", None), getattr(value, "columns", None)
    axes = [index if hasattr(index, "tolist") else None, columns]
    if columns is None and axes[0] is not None and isinstance(value.name, str):  # a named Series
        axes[1] = [value.name]
    return {
        key: json.dumps([str(label) for label in axis])
        for key, axis in zip(LABEL_KEYS, axes, strict=True)
        if axis is not None and list(axis) != list(range(len(axis)))
    }


def _tensor_column(name: str, stack: NDArray[Any], sources: list[Any]) -> _Column:
    labels = labels_of(sources[0])
    if any(labels_of(source) != labels for source in sources[1:]):
        raise InvarError(
            f"the matrices of {name} differ in their labels; reindex them, or send a message each"
        )
    # Built from the flat values, so that no layout in memory becomes a permutation.
    flat = pa.array(np.ascontiguousarray(stack).reshape(-1))
    kind = pa.fixed_shape_tensor(flat.type, stack.shape[1:])
    array = pa.ExtensionArray.from_storage(kind, pa.FixedSizeListArray.from_arrays(flat, stack[0].size))
    return pa.field(name, kind, metadata=labels or None), array


def _sparse_column(items: list[Any]) -> _Column:
    matrices = [item.tocoo() for item in items]
    for m in matrices:
        if len(m.shape) != 2:
            raise InvarError(f"the sparse operator has the shape {m.shape}; give a matrix")

    def lists(parts: list[NDArray[Any]]) -> pa.Array:
        offsets = pa.array(np.cumsum([0, *map(len, parts)]), pa.int32())
        return pa.ListArray.from_arrays(offsets, pa.array(np.concatenate(parts)))

    fields = {
        "shape": lists([np.array(m.shape, np.int64) for m in matrices]),
        "row": lists([m.row for m in matrices]),
        "col": lists([m.col for m in matrices]),
        "value": lists([real("the sparse operator", numbers("the operator", m.data)) for m in matrices]),
    }
    array = pa.StructArray.from_arrays(list(fields.values()), names=list(fields))
    return pa.field("operator", array.type), array
