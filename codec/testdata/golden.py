"""Write the codec's test inputs with pyarrow, or check its outputs with pyarrow.

    python golden.py write    rewrites good/ and bad/
    go test ./codec -update   rewrites out/, the encoding of each file in good/
    python golden.py check    validates out/ in full and compares it with good/

Every operator in good/ is 2 x 3, and entry (i, j) of the k-th is 100k + 10i + j + 1.
"""

import datetime
import decimal
import io
import json
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

HERE = Path(__file__).parent
A = np.array([[1.0, 2, 3], [11, 12, 13]])
C = np.array([[1.0, 4], [2, 5]])


def stack(count: int, dtype: str = "f8") -> NDArray[Any]:
    return np.stack([A + 100 * k for k in range(count)]).astype(dtype)


def tensor(array: NDArray[Any]) -> pa.Array:
    return pa.FixedShapeTensorArray.from_numpy_ndarray(array)


def permuted(array: NDArray[Any]) -> pa.Array:
    """Store each matrix column by column."""
    count, rows, cols = array.shape
    kind = pa.fixed_shape_tensor(
        pa.from_numpy_dtype(array.dtype), [cols, rows], dim_names=["from", "to"], permutation=[1, 0]
    )
    values = pa.FixedSizeListArray.from_arrays(array.transpose(0, 2, 1).ravel(), rows * cols)
    column = pa.ExtensionArray.from_storage(kind, values)
    np.testing.assert_array_equal(column.to_numpy_ndarray(), array)
    return column


def forged(metadata: str, rows: list[Any]) -> pa.Table:
    """Make an operator column whose metadata and values pyarrow does not check."""
    kind = pa.list_(pa.float64(), 6)
    keys = {"ARROW:extension:name": "arrow.fixed_shape_tensor", "ARROW:extension:metadata": metadata}
    return pa.table([pa.array(rows, kind)], pa.schema([pa.field("operator", kind, metadata=keys)]))


def stream(*tables: pa.Table, rows: int | None = None, new: Any = pa.ipc.new_stream, **options: Any) -> bytes:
    sink = io.BytesIO()
    with new(sink, tables[0].schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        for table in tables:
            writer.write_table(table, max_chunksize=rows)
    return sink.getvalue()


def table(count: int = 1, **columns: Any) -> pa.Table:
    return pa.table({"operator": tensor(stack(count)), **columns})


def every_type() -> pa.Table:
    """Return three operators beside a column of each Arrow type."""
    words = ["short", None, "more than twelve bytes: é"]
    lists = [[1, None], None, [3]]
    money = [decimal.Decimal("1.25"), None, decimal.Decimal("-3.50")]
    numbers = [1, None, 3]
    columns = {
        str(kind): pa.array(values, kind)
        for values, kinds in [
            ([None] * 3, [pa.null()]),
            ([True, None, False], [pa.bool_()]),
            (numbers, [pa.int8(), pa.uint16(), pa.int32(), pa.uint64(), pa.float32(), pa.float64()]),
            (
                numbers,
                [pa.time32("s"), pa.time32("ms"), pa.time64("ns"), pa.duration("s"), pa.duration("ms")],
            ),
            (numbers, [pa.timestamp("s"), pa.timestamp("ns", "Europe/Paris")]),
            ([datetime.date(2020, 1, 2)] * 3, [pa.date32(), pa.date64()]),
            ([(1, 2, 3)] * 3, [pa.month_day_nano_interval()]),
            (money, [pa.decimal32(5, 2), pa.decimal64(12, 2), pa.decimal128(20, 2), pa.decimal256(50, 2)]),
            (words, [pa.string(), pa.large_string(), pa.string_view()]),
            (words, [pa.binary(), pa.large_binary(), pa.binary_view()]),
            ([b"abc", None, b"def"], [pa.binary(3)]),
            (
                lists,
                [pa.list_(pa.field("element", pa.int16(), metadata={"a": "b"})), pa.large_list(pa.int8())],
            ),
            (lists, [pa.list_view(pa.int32()), pa.large_list_view(pa.int32())]),
            ([[1, 2], None, [3, 4]], [pa.list_(pa.int8(), 2)]),
            (
                [[("a", 1)], None, [("b", 2), ("c", None)]],
                [pa.map_(pa.string(), pa.int8(), keys_sorted=True)],
            ),
            (words, [pa.dictionary(pa.uint8(), pa.string(), ordered=True)]),
            ([["x"], ["y", "x"], None], [pa.list_(pa.dictionary(pa.int16(), pa.string()))]),
            ([uuid.UUID(int=k).bytes for k in range(3)], [pa.uuid()]),
        ]
        for kind in kinds
    }
    codes, members = pa.array([5, 9, 5], pa.int8()), [pa.array(numbers), pa.array(words)]
    inner = pa.ListArray.from_arrays([0, 1, 3], pa.array(["p", "q", "p"]).dictionary_encode())
    result = table(
        3,
        **columns,
        struct=pa.array([{"a": 1, "b": ["x"]}, None, {"a": None, "b": []}]),
        sparse=pa.UnionArray.from_sparse(codes, members, ["n", "s"], [5, 9]),
        dense=pa.UnionArray.from_dense(codes, pa.array([0, 2, 2], pa.int32()), members, ["n", "s"], [5, 9]),
        runs=pa.RunEndEncodedArray.from_arrays(pa.array([2, 3], pa.int32()), ["a", "b"]),
        nested_dictionary=pa.DictionaryArray.from_arrays([1, 0, 1], inner),
        other_tensor=permuted(stack(3)),
        left=["not", "a", "factor"],
    )
    fields = [field.with_metadata({"unit": "1/s"}) for field in result.schema]
    fields[0] = fields[0].with_nullable(False)
    return pa.table(result.columns, pa.schema(fields, metadata={"run": "7", b"raw": b"\xff\x00"}))


def good() -> dict[str, bytes]:
    def named(names: list[str]) -> pa.Table:
        column = pa.DictionaryArray.from_arrays([len(names) - 1], names)
        return table(name=column).set_column(0, "operator", tensor(stack(len(names))[-1:]))

    padded = every_type()
    padded = pa.concat_tables([padded.slice(2), padded, padded.slice(1)]).combine_chunks()
    sides = {
        "constraints": tensor(np.stack([C, C + 100])),
        "target": permuted(stack(2)),
        "sigma": tensor(np.array([[1, 2], [3, 4]], "i2")),
        "equilibria": tensor(np.array([[1.0, 2, 3], [4, 5, 6]])),
    }
    bare = {"id": ["a", "b"], "operator": tensor(A), "kind": pa.array(["x", "y"]).dictionary_encode()}
    return {
        "one": stream(table()),
        "many": stream(table(3)),
        "version4": stream(table(), metadata_version=pa.ipc.MetadataVersion.V4),
        **{
            t: stream(pa.table({"operator": tensor(stack(2, t))}))
            for t in ("float32", "float16", "int32", "uint8")
        },
        **{
            f"permuted_{t}": stream(pa.table({"operator": permuted(stack(2, t))}))
            for t in ("float64", "float32", "int64")
        },
        "sides": stream(table(2, **sides)),
        "ordinary": stream(table(step=[7], name=["pump"], constraints=tensor(np.array([C])))),
        "types": stream(every_type()),
        "sliced": stream(padded.slice(1, 3)),
        "batches": stream(every_type(), rows=2),
        "empty_batch": stream(table().slice(0, 0), table()),
        "dictionary_delta": stream(named(["a"]), named(["a", "b"]), emit_dictionary_deltas=True),
        "dictionary_replaced": stream(named(["a"]), named(["c", "b"])),
        "lz4": stream(every_type(), compression="lz4"),
        "zstd": stream(every_type(), compression="zstd"),
        "file": stream(table(3, name=pa.array(list("aba")).dictionary_encode()), rows=2, new=pa.ipc.new_file),
        "bare": stream(pa.table({"operator": tensor(A)})),
        "bare_batches": stream(pa.table({"operator": tensor(A.astype("f4"))}), rows=1),
        "bare_sides": stream(pa.table({**bare, "constraints": tensor(C), "sigma": [1, 2]})),
    }


def bad() -> dict[str, bytes]:
    npy, parquet = io.BytesIO(), io.BytesIO()
    np.save(npy, A)
    pq.write_table(table(), parquet)
    six, deep = [1.0] * 6, pa.int8()
    for _ in range(40):
        deep = pa.list_(deep)
    one = tensor(np.array([A]))
    return {
        "npy": npy.getvalue(),
        "parquet": parquet.getvalue(),
        "pickle": pickle.dumps(A.tolist(), protocol=4),
        "json": json.dumps(A.tolist()).encode(),
        "lone_batch": table().to_batches()[0].serialize().to_pybytes(),
        "no_rows": stream(table().slice(0, 0)),
        "no_operator": stream(pa.table({"x": ["a"], "y": ["b"]})),
        "twice": stream(pa.table([one, one], ["operator", "operator"])),
        "strings": stream(pa.table({"operator": ["a"]})),
        "booleans": stream(pa.table({"operator": forged("{}", [six])[0].cast(pa.list_(pa.bool_(), 6))})),
        "factors": stream(pa.table({"left": one, "right": one})),
        "scalar_sigma": stream(table(sigma=[0.1])),
        "three_dimensions": stream(pa.table({"operator": tensor(np.array([stack(2)]))})),
        "null_row": stream(forged('{"shape":[2,3]}', [six, six, None]), rows=2),
        "null_entry": stream(forged('{"shape":[2,3]}', [six, [1, 1, 1, None, 1, 1]])),
        "null_permuted": stream(forged('{"shape":[3,2],"permutation":[1,0]}', [[1, 1, 1, 1, None, 1]])),
        "wrong_shape": stream(forged('{"shape":[2,2]}', [six])),
        "wrong_permutation": stream(forged('{"shape":[2,3],"permutation":[1,1]}', [six])),
        "no_shape": stream(forged("[2,3]", [six])),
        "bare_mixed": stream(pa.table({"operator": tensor(A), "sigma": tensor(stack(2))})),
        "deep": stream(table(deep=pa.array([None], deep))),
        "bomb": stream(pa.table({"operator": tensor(np.zeros((1, 4096, 4096)))}), compression="zstd"),
    }


def read(path: Path) -> pa.Table:
    data = path.read_bytes()
    return (pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream)(data).read_all()


def check(path: Path) -> None:
    before, after = read(path), read(HERE / "out" / path.name)
    after.validate(full=True)
    assert after.schema.names == before.schema.names
    assert after.schema.metadata == before.schema.metadata
    old, new = (t["operator"].combine_chunks() for t in (before, after))
    bare = len(old.type.shape) == 1
    assert new.type.shape == [2, 3] and new.type.permutation is None
    assert new.type.value_type == (pa.float32() if old.type.value_type == pa.float32() else pa.float64())
    assert new.type.dim_names == (old.type.dim_names and ["to", "from"])
    np.testing.assert_array_equal(new.to_numpy_ndarray(), stack(1 if bare else len(old)))
    for old_field, new_field in zip(before.schema, after.schema, strict=True):
        name = old_field.name
        assert (new_field.metadata or {}, new_field.nullable) == (
            old_field.metadata or {},
            old_field.nullable,
        )
        if name == "operator":
            continue
        if bare:
            assert np.ravel(after[name].to_pylist()).tolist() == np.ravel(before[name].to_pylist()).tolist()
        else:
            assert new_field.equals(old_field, check_metadata=True), name
            assert after[name].equals(before[name]), name


def main() -> None:
    if sys.argv[1:] == ["write"]:
        for folder, files in (("good", good()), ("bad", bad())):
            (HERE / folder).mkdir(exist_ok=True)
            for name, data in files.items():
                (HERE / folder / f"{name}.bin").write_bytes(data)
    elif sys.argv[1:] == ["check"]:
        for path in sorted((HERE / "good").iterdir()):
            print(path.name)
            check(path)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
