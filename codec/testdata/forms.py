"""Operators in every Arrow form, as pyarrow, pandas and polars write them.

integration/test_arrow_forms.py sends these through the binary. For the Go tests,
`python forms.py` saves them in forms/, and what each must decode to in forms.json.
"""

import io
import json
import struct
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather as feather
import scipy.sparse
from golden import HERE, permuted, stream, tensor
from numpy.typing import NDArray

Matrix = NDArray[Any]

A = np.array([[-4.0, 2, 0], [3, -7, 5], [0, 6, -9]])
WIDE = np.hstack([A, [[1.0], [8], [11]]])
SMALL = np.array([[-1.0, 2], [4, -3]])
C = np.array([[1.0], [2], [4]])
SIGMA = np.arange(1.0, 10).reshape(3, 3)
LEFT, RIGHT = A[:, :2], WIDE[:2]
ABC, CAB, SHUFFLE = ["a", "b", "c"], ["c", "a", "b"], [2, 0, 1]
F64 = pa.float64()


@dataclass
class Read:
    """A value and what it means. The labels and sides are those of the first operator."""

    value: bytes
    operators: list[Matrix] = field(default_factory=lambda: [A])
    form: str = "dense"
    single: bool = False
    rows: list[str] | None = None
    cols: list[str] | None = None
    sides: dict[str, Matrix] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)  # other columns of the output


@dataclass
class Refused:
    value: bytes
    code: str
    text: str


def table(**columns: Any) -> bytes:
    """Write columns, each an array or a pair of an array and its field's metadata."""
    pairs = {name: c if isinstance(c, tuple) else (c, None) for name, c in columns.items()}
    arrays = [pa.array(c) for c, _ in pairs.values()]
    fields = [pa.field(n, a.type, metadata=m) for a, (n, (_, m)) in zip(arrays, pairs.items(), strict=True)]
    return stream(pa.table(arrays, pa.schema(fields)))


def one(*matrices: Matrix) -> pa.Array:
    return tensor(np.array(matrices, order="C"))


def labelled(array: pa.Array, rows: Any = None, cols: Any = None) -> tuple[pa.Array, dict[str, str]]:
    labels = {"invar.row_labels": rows, "invar.col_labels": cols}
    return array, {key: json.dumps(value) for key, value in labels.items() if value}


def from_pandas(frame: pd.DataFrame, **options: Any) -> bytes:
    return stream(pa.Table.from_pandas(frame), **options)


def from_polars(frame: pl.DataFrame, **options: Any) -> bytes:
    return frame.write_ipc(None, compat_level=pl.CompatLevel.newest(), **options).getvalue()


def as_feather(frame: Any, **options: Any) -> bytes:
    sink = io.BytesIO()
    feather.write_feather(frame, sink, **options)
    return sink.getvalue()


def tensor_message(array: Matrix) -> bytes:
    sink = pa.BufferOutputStream()
    pa.ipc.write_tensor(pa.Tensor.from_numpy(array), sink)
    return sink.getvalue().to_pybytes()


def variable(*stored: Any, shapes: Any = None, **metadata: Any) -> tuple[pa.Array, dict[str, str]]:
    kind = pa.struct({"data": pa.list_(F64), "shape": pa.list_(pa.int32(), stored[0].ndim)})
    shapes = shapes or [m.shape for m in stored]
    cells = [{"data": m.ravel(), "shape": shape} for m, shape in zip(stored, shapes, strict=True)]
    name = "arrow.variable_shape_tensor"
    return pa.array(cells, kind), {
        "ARROW:extension:name": name,
        "ARROW:extension:metadata": json.dumps(metadata),
    }


def coo(matrix: Matrix, **changes: Any) -> dict[str, Any]:
    m = scipy.sparse.coo_array(matrix)
    return {"shape": list(m.shape), "row": m.row, "col": m.col, "value": m.data} | changes


def spark(matrix: Matrix, sparse: bool = False, by_row: bool = False) -> dict[str, Any]:
    cell = {"type": 1, "numRows": len(matrix), "numCols": len(matrix.T), "colPtrs": None, "rowIndices": None}
    cell |= {"values": matrix.ravel("C" if by_row else "F"), "isTransposed": by_row}
    if sparse:
        m = scipy.sparse.csr_array(matrix) if by_row else scipy.sparse.csc_array(matrix)
        cell |= {"type": 0, "colPtrs": m.indptr, "rowIndices": m.indices, "values": m.data}
    return cell


def big_endian(source: pa.Table) -> bytes:
    """Turn a stream around, since pyarrow writes only its machine's order. It does read both."""
    data = bytearray(stream(source))
    buffer = pa.py_buffer(data)

    def swap(array: pa.Array) -> None:
        array = getattr(array, "storage", array)
        kind = array.type
        if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
            swap(array.values)
        if not pa.types.is_fixed_size_list(kind):
            width, part = 4 if kind == pa.string() or kind.num_fields else kind.byte_width, array.buffers()[1]
            start = part.address - buffer.address
            for i in range(start, start + part.size, width):
                data[i : i + width] = data[i : i + width][::-1]

    for column in pa.ipc.open_stream(buffer).read_next_batch().columns:
        swap(column)

    # The Schema table gets a new vtable, after the metadata, whose first slot says "big".
    def number(code: str, pos: int) -> int:
        return struct.unpack_from("<" + code, data, pos)[0]

    end, message = 8 + number("i", 4), 8 + number("i", 8)
    slot = message + number("H", message - number("i", message) + 8)
    schema = slot + number("i", slot)
    old = schema - number("i", schema)
    vtable = data[old : old + number("H", old)].ljust(14, b"\0") + b"\1\0"
    struct.pack_into("<H", vtable, 4, end + 14 - schema)
    struct.pack_into("<i", data, schema, schema - end)
    struct.pack_into("<i", data, 4, end + 8)
    value = bytes(data[:end] + vtable + data[end:])
    assert pa.ipc.open_stream(value).read_all().equals(source)
    return value


def framings() -> dict[str, Read]:
    native = pa.table({"operator": one(WIDE)})
    others = {"step": [7], "name": ["pump"], "sizes": [[1, 2]], "cost": [Decimal("1.25")]}
    return {
        "native": Read(stream(native), [WIDE]),
        "feather_lz4": Read(as_feather(native, compression="lz4"), [WIDE]),
        "legacy": Read(stream(native, use_legacy_format=True), [WIDE]),
        "legacy_file": Read(stream(native, new=pa.ipc.new_file, use_legacy_format=True), [WIDE]),
        "big_endian": Read(big_endian(pa.table({"operator": one(WIDE), **others})), [WIDE], kept=others),
        "big_endian_lists": Read(big_endian(pa.table({"operator": [WIDE.tolist()]})), [WIDE]),
        "tensor": Read(tensor_message(WIDE), [WIDE]),
        "tensor_fortran": Read(tensor_message(np.asfortranarray(WIDE, "f4")), [WIDE], single=True),
        "tensor_sliced": Read(tensor_message(WIDE.astype("i2")[:, :3])),
        "tensor_stack": Read(tensor_message(np.asfortranarray([WIDE, 2 * WIDE])), [WIDE, 2 * WIDE]),
    }


def cells() -> dict[str, Read]:
    rows = WIDE.tolist()
    lists = {
        "list": pa.list_(pa.list_(F64)),
        "large_list": pa.large_list(pa.large_list(pa.int64())),
        "fixed_list": pa.list_(pa.list_(F64, 4), 3),
        "list_view": pa.list_view(pa.large_list_view(F64)),
    }
    sliced = pa.table({"operator": [SMALL.tolist(), rows, A.tolist()], "n": [1, 2, 3]}).slice(1)
    typed = pd.DataFrame({"operator": pd.array([rows], pd.ArrowDtype(lists["list"]))}, index=["m"])
    array = pl.Series([rows], dtype=pl.Array(pl.Float32, (3, 4)))
    vector = {"type": 0, "size": 3, "indices": [0, 1, 2], "values": C.ravel()}
    return {
        **{name: Read(table(operator=pa.array([rows], kind)), [WIDE]) for name, kind in lists.items()},
        "list_of_tensors": Read(table(operator=pa.ListArray.from_arrays([0, 3], tensor(WIDE))), [WIDE]),
        "list_sizes": Read(stream(sliced, rows=1), [WIDE, A], kept={"n": [2, 3]}),
        "list_sides": Read(
            table(operator=[A.tolist()], constraints=[C.ravel()], target=[[[1, 2, 3]]]),
            sides={"constraints": C, "target": np.array([[1, 2, 3]])},
        ),
        "mixed_sides": Read(table(operator=one(A), constraints=[vector]), sides={"constraints": C}),
        "sparse_side": Read(table(operator=one(A), constraints=[coo(C)]), sides={"constraints": C}),
        "variable": Read(table(operator=variable(WIDE, SMALL)), [WIDE, SMALL]),
        "variable_permuted": Read(table(operator=variable(WIDE.T, permutation=[1, 0])), [WIDE]),
        "variable_sides": Read(
            table(operator=variable(A, SMALL), constraints=variable(np.ones(3), np.ones(2))),
            [A, SMALL],
            sides={"constraints": np.ones((3, 1))},
        ),
        "renamed": Read(table(K=permuted(np.array([WIDE])), x0=[[1.0]]), [WIDE], kept={"x0": [[1.0]]}),
        "pandas_cell": Read(from_pandas(typed), [WIDE]),
        "pandas_cell_numbered": Read(from_pandas(pd.DataFrame({0: [rows]})), [WIDE]),
        "polars_array": Read(from_polars(pl.DataFrame({"operator": array})), [WIDE], single=True),
        "spark_dense": Read(table(operator=[spark(WIDE), spark(WIDE, by_row=True)]), [WIDE, WIDE]),
        "spark_sparse": Read(table(m=[spark(WIDE, True), spark(WIDE, True, True)]), [WIDE, WIDE], "sparse"),
        "spark_mixed": Read(table(operator=[spark(WIDE, True), spark(A)]), [WIDE, A]),
    }


def structured() -> dict[str, Read]:
    twice = {"value": [1.0, 2, 4], "col": [1, 1, 0], "row": [0, 0, 1], "shape": [2, 2]}
    return {
        "sparse": Read(table(operator=[coo(WIDE), coo(SMALL)]), [WIDE, SMALL], "sparse"),
        "sparse_float32": Read(table(operator=[coo(A.astype("f4"))]), form="sparse", single=True),
        "sparse_repeats": Read(table(operator=[twice]), [np.array([[0, 3], [4, 0]])], "sparse"),
        "sparse_sides": Read(
            table(operator=[coo(A)], constraints=one(C)), form="sparse", sides={"constraints": C}
        ),
        "complex": Read(table(operator=one(A), operator_imag=one(SIGMA)), [A + 1j * SIGMA], "complex"),
        "complex_float32": Read(
            table(operator=tensor(A.astype("f4")), operator_imag=tensor(SIGMA.astype("f4"))),
            [A + 1j * SIGMA],
            "complex",
            single=True,
        ),
        "factors": Read(table(left=one(LEFT), right=one(RIGHT)), [LEFT @ RIGHT], "factored"),
        "factors_ranks": Read(
            table(left=variable(LEFT, C), right=[RIGHT.tolist(), C.T.tolist()]),
            [LEFT @ RIGHT, C @ C.T],
            "factored",
        ),
    }


def by_rows() -> dict[str, Read]:
    vectors = [{"type": 1, "size": None, "indices": None, "values": row} for row in A]
    vectors[0] = {"type": 0, "size": 3, "indices": [0, 1], "values": A[0, :2]}
    others = {
        "id": [7, None, 9],
        "ok": [True, False, None],
        "unit": pa.array(list("sss")).dictionary_encode(),
    }
    kept = {name: [pa.array(values).to_pylist()] for name, values in others.items()}
    return {
        "rows": Read(table(operator=WIDE.tolist()), [WIDE]),
        "rows_batches": Read(stream(pa.table({"operator": A.tolist(), **others}), rows=2), kept=kept),
        "rows_spark": Read(table(features=vectors)),
        "rows_sides": Read(table(operator=A.tolist(), constraints=C.ravel()), sides={"constraints": C}),
        "rows_pandas": Read(from_pandas(pd.DataFrame({"row": list(A)}, index=ABC)), rows=ABC),
        "rows_polars": Read(from_polars(pl.DataFrame({"state": ABC, "operator": A})), rows=ABC),
    }


def frames() -> dict[str, Read]:
    frame = pd.DataFrame(A, ABC, ABC)
    both: dict[str, Any] = {"rows": ABC, "cols": ABC}
    numbers: dict[str, Any] = {"rows": ["10", "20", "30"], "cols": ["10", "20", "30"]}
    pairs = pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)])
    tuples = ["('x', '1')", "('x', '2')", "('y', '1')"]
    long = ["a state with a long name", "b", "c"]
    polars = pl.DataFrame({"state": long, **{long[j]: A[:, j] for j in SHUFFLE}})
    ids = pd.DataFrame(A, [10, 20, 30], [10, 20, 30])[[30, 10, 20]]
    names = ["left", "sigma", "target"]
    stale = pa.Table.from_pandas(frame).select(ABC)
    return {
        "pandas_bare": Read(from_pandas(pd.DataFrame(WIDE)), [WIDE]),
        "pandas_constant": Read(from_pandas(pd.DataFrame(WIDE).rename(columns=str).assign(m="x")), [WIDE]),
        "pandas_float32": Read(from_pandas(pd.DataFrame(A.astype("f4"))), single=True),
        "pandas_integers": Read(from_pandas(frame.astype(int)), **both),
        "pandas_one_integer": Read(
            from_pandas(frame.astype({"b": "Int64"}).reset_index(drop=True)), cols=ABC
        ),
        "pandas_shuffled": Read(as_feather(frame[CAB], chunksize=2), **both),
        "pandas_range": Read(from_pandas(pd.DataFrame(A)[SHUFFLE]), rows=list("012"), cols=list("012")),
        "pandas_range_reversed": Read(
            from_pandas(pd.DataFrame(A).iloc[::-1]), [A[::-1, ::-1]], rows=list("210"), cols=list("210")
        ),
        "pandas_numbered": Read(from_pandas(ids), **numbers),
        "pandas_numbered_column": Read(from_pandas(ids.rename(columns=str).reset_index()), **numbers),
        "pandas_multi": Read(
            from_pandas(pd.DataFrame(A, pairs, pairs).iloc[:, SHUFFLE]), rows=tuples, cols=tuples
        ),
        "pandas_categorical": Read(from_pandas(frame.set_index(pd.CategoricalIndex(ABC, CAB))[CAB]), **both),
        "pandas_label_column": Read(
            from_pandas(frame[CAB].reset_index().assign(note=list("xyz")), rows=2),
            kept={"note": [list("xyz")]},
            **both,
        ),
        "pandas_inputs": Read(
            from_pandas(frame.assign(u=WIDE[:, 3])[["u", *CAB]]), [WIDE], rows=ABC, cols=[*ABC, "u"]
        ),
        "pandas_sides": Read(from_pandas(frame.assign(constraints=C)), sides={"constraints": C}, **both),
        "pandas_role_names": Read(from_pandas(pd.DataFrame(A, names, names)), rows=names, cols=names),
        "pandas_stale": Read(stream(stale), cols=ABC),
        "polars_bare": Read(from_polars(pl.from_numpy(WIDE), compression="zstd"), [WIDE]),
        "polars_views": Read(from_polars(polars), rows=long, cols=long),
        "polars_categorical": Read(from_polars(polars.cast({"state": pl.Categorical})), rows=long, cols=long),
        "polars_enum": Read(from_polars(polars.cast({"state": pl.Enum(long[::-1])})), rows=long, cols=long),
    }


def lined_up() -> dict[str, Read]:
    both: dict[str, Any] = {"rows": ABC, "cols": ABC}
    shuffled = A[:, SHUFFLE]
    target = np.array([[1.0, 2, 3], [4, 5, 6]])
    invariants = np.hstack([C, np.ones((3, 1))])
    return {
        "labels": Read(table(operator=labelled(one(shuffled, shuffled), ABC, CAB)), [A, A], **both),
        "labels_sparse": Read(table(operator=labelled([coo(shuffled)], ABC, CAB)), form="sparse", **both),
        "labels_factors": Read(
            table(left=labelled(one(LEFT), ABC), right=labelled(one(shuffled[:2]), None, CAB)),
            [LEFT @ A[:2]],
            "factored",
            **both,
        ),
        "labels_complex": Read(
            table(operator=labelled(one(shuffled), ABC, CAB), operator_imag=one(SIGMA[:, SHUFFLE])),
            [A + 1j * SIGMA],
            "complex",
            **both,
        ),
        "labels_target": Read(
            table(
                operator=labelled(one(A), ABC, ABC),
                constraints=labelled(one(invariants[SHUFFLE]), CAB, ["mass", "count"]),
                target=labelled(one(target[::-1, SHUFFLE]), ["count", "mass"], CAB),
            ),
            sides={"constraints": invariants, "target": target},
            **both,
        ),
        "labels_sigma": Read(
            table(
                operator=labelled(one(A), None, ABC),
                sigma=labelled(one(SIGMA[SHUFFLE][:, ::-1]), CAB, ABC[::-1]),
                equilibria=labelled([C[SHUFFLE, 0]], CAB),
            ),
            cols=ABC,
            sides={"sigma": SIGMA, "equilibria": C},
        ),
        "labels_bare_sigma": Read(
            table(operator=labelled(one(shuffled), ABC, CAB), sigma=one(SIGMA[:, SHUFFLE])),
            sides={"sigma": SIGMA},
            **both,
        ),
    }


def read() -> dict[str, Read]:
    return framings() | cells() | structured() | by_rows() | frames() | lined_up()


def refused() -> dict[str, Refused]:
    frame = pd.DataFrame(A, ABC, ABC)
    plain = frame.reset_index(drop=True)
    native = pa.table({"operator": one(A)})
    flat, named = A.ravel(), labelled(one(A), ABC, ABC)
    stacked = pd.concat({2020: frame, 2021: frame})
    payload = {
        "unclosed": (
            b"".join([native.schema.serialize(), native.to_batches()[0].serialize()]),
            "ff ff ff ff 00",
        ),
        "two_tensors": (2 * tensor_message(A), "one tensor in each message"),
        "two_matrices": (table(A=one(A), B=[A.tolist()]), 'any of "A", "B" could be it'),
        "vectors_or_columns": (table(v=A.tolist(), a=C.ravel(), b=C.ravel()), 'either the vectors in "v"'),
        "factor_too": (table(operator=one(A), left=one(A)), 'both "operator" and the factor "left"'),
        "record": (table(loss=[0.5], rate=[0.1]), "a record or a vector"),
        "vector": (table(x=flat), "a record or a vector"),
        "factor_alone": (table(left=one(A)), 'no column "right"'),
        "null_cell": (table(operator=[A.tolist(), None]), "null in row 1 "),
        "null_list": (table(operator=[[[1.0], None]]), "row 0, at entry [1]"),
        "null_value": (table(operator=[[[1, 2], [None, 4]]]), "row 0, at entry [1 0]"),
        "null_in_row": (table(operator=[[1, 2], [3, None]]), "row 1, at entry [1]"),
        "null_in_frame": (from_pandas(frame.replace(5, np.nan)), '"c" is null in row 1'),
        "null_label": (from_pandas(frame.set_axis(["a", None, "c"])), "null in row 1"),
        "null_in_sparse": (table(operator=[coo(C, value=[1, None, 3])]), '"value" has a null at position 1'),
        "null_in_spark": (table(operator=[spark(SMALL) | {"values": [1, None, 3, 4]}]), "entry [1 0]"),
        "other_struct": (table(operator=[{"indptr": [0], "data": [1.0]}]), "shape, row, col and value"),
        "text_state": (from_pandas(frame.astype({"b": str})), 'column "b" has type'),
        "text_numbers": (from_pandas(plain.astype({"b": str})), 'column "b" has type'),
        "decimal_state": (table(a=[1.0, 2], b=[Decimal(1), Decimal(2)]), "cast it to float64"),
        "two_labels": (from_pandas(frame.assign(to=CAB)), "could name the rows"),
    }
    shape = {
        "flat": (table(operator=[flat]), "one flat list of 9 values"),
        "flat_many": (table(operator=[flat, flat]), "one 2 x 9 matrix or 2 of 3 x 3"),
        "flat_column": (table(operator=flat), "lost its shape"),
        "flat_tensor": (tensor_message(flat), "lost its shape"),
        "flat_with_shape": (table(operator=[[1, 2]] * 2, shape=[[1, 2]] * 2), 'beside a column "shape"'),
        "ragged": (table(operator=[[[1, 2], [3]]]), "row 1 of the matrix has 1 values, but its row 0 has 2"),
        "ragged_rows": (table(operator=[[1, 2], [3, 4, 5]]), "row 1 of the matrix has 3 values"),
        "three_lists": (table(operator=[[A.tolist()]]), "3 dimensions"),
        "variable_short": (table(operator=variable(A, shapes=[[3, 4]])), "shape [3 4] and 9 values"),
        "integer_id": (from_pandas(plain.assign(n=[7, 8, 9])), '"n" holds integers, and may be an id'),
        "integer_id_labelled": (from_pandas(frame.astype(int).assign(n=5)), '"n" holds integers'),
        "integer_id_square": (from_pandas(plain[["a", "b"]].assign(id=[7, 8, 9])), '"id" holds integers'),
        "integer_count": (from_pandas(plain.astype(int).assign(n=[1, 2, 3])), '"n" holds integers'),
        "state_or_side": (from_pandas(plain.rename(columns={"b": "sigma"})), '"sigma" may be a state'),
        "sorted_rows": (from_pandas(plain.iloc[SHUFFLE]), "may have been sorted"),
        "stacked": (from_pandas(stacked), "stacks several matrices"),
        "long_format": (from_pandas(frame.stack().rename("v").reset_index()), "pivot it"),
        "labels_differ": (from_pandas(frame.set_axis(["b", "a", "z"], axis=1)), 'row "c" has no column'),
        "labels_repeat": (table(operator=labelled(one(A), list("aab"), list("aba"))), '"a" is used twice'),
        "labels_of_side": (
            table(operator=named, constraints=labelled(one(C), list("abz"))),
            'no row labelled "c"',
        ),
        "labels_half_sigma": (table(operator=named, sigma=labelled(one(SIGMA), CAB)), "on one side only"),
        "labels_bare_target": (
            table(operator=labelled(one(A), ABC, CAB), target=one(C.T)),
            "no column labels",
        ),
        "sparse_from_one": (table(operator=[coo(C, row=[1, 2, 3])]), "is at (3, 0), outside its shape"),
        "sparse_uneven": (table(operator=[coo(C, row=[1, 2])]), "2 row indices, 3 column indices"),
        "sparse_complex": (table(operator=[coo(A)], operator_imag=one(A)), "not dense"),
        "spark_pointers": (
            table(operator=[spark(WIDE, True) | {"isTransposed": True}]),
            '"colPtrs" does not fit',
        ),
        "complex_shapes": (table(operator=one(A), operator_imag=one(WIDE)), "give both parts one shape"),
        "factor_vectors": (table(left=tensor(LEFT), right=tensor(LEFT)), "holds a vector in each row"),
    }
    huge = {"type": 0, "size": 2**31 - 1, "indices": [0], "values": [1.0]}
    large = {
        "sparse_huge": (table(operator=[coo(A, shape=[2**40, 2**40])]), "over the limit"),
        "spark_huge": (table(operator=[huge, huge]), "over the limit"),
        "sparse_side_huge": (table(operator=one(A), sigma=[coo(A, shape=[10**4, 10**4])]), "over the limit"),
    }
    groups = {"bad_payload": payload, "bad_shape": shape, "too_large": large}
    return {
        name: Refused(v, code, text) for code, group in groups.items() for name, (v, text) in group.items()
    }


def main() -> None:
    lines = []
    for name, case in (read() | refused()).items():
        (HERE / "forms" / f"{name}.bin").write_bytes(case.value)
        want = {"name": name} | {k: v for k, v in vars(case).items() if v and k not in ("value", "kept")}
        if isinstance(case, Read) and case.form == "complex":
            want["imag"] = [np.imag(m) for m in case.operators]
        lines.append(json.dumps(want, default=lambda m: np.real(m).astype(int).tolist()))
    (HERE / "forms.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    main()
