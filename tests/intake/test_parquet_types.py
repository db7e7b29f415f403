"""Every type that Parquet can hold is read as the value that was written, or refused by name."""

import io
import uuid
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from intake_support import loading, policies, table_of

ID = uuid.UUID("6f1c2a90-8b3e-4c55-9d01-aa11223344f1")


def saved(table, **options):
    pq.write_table(table, stream := io.BytesIO(), **options)
    return stream.getvalue()


def with_columns(**columns):
    table = pyarrow.csv.read_csv(io.BytesIO(policies(len(next(iter(columns.values())))).encode()))
    return pa.table({name: table[name] for name in table.column_names} | columns)


def one(value, kind=None):
    return pa.array([value, None], kind)


def extension(kind, value):
    return pa.ExtensionArray.from_storage(kind, one(value, kind.storage_type))


TYPES = {
    "null": pa.nulls(2),
    "bool": one(True),
    **{kind: one(7, kind) for kind in ("int8", "uint8", "int16", "uint16", "uint32", "int64")},
    "largest": one(2**64 - 1, pa.uint64()),
    "float16": pa.array(np.array([0.1, np.nan], np.float16)),
    "float32": one(float("inf"), pa.float32()),
    "decimal32": one(Decimal("1.50"), pa.decimal32(5, 2)),
    "decimal64": one(Decimal("1.50"), pa.decimal64(15, 2)),
    "decimal128": one(Decimal(10**37), pa.decimal128(38, 0)),
    "decimal256": one(Decimal(10**60), pa.decimal256(70, 5)),
    "far date": one(2**31 - 1, pa.int32()).view(pa.date32()),
    "date64": one(date(2020, 1, 1), pa.date64()),
    "far timestamp": one(2**63 - 1, pa.timestamp("ms")),
    "far in a zone": one(2**63 - 1, pa.timestamp("us", "Asia/Tokyo")),
    "early in a zone": one(-(2**63) + 1, pa.timestamp("ns", "-08:00")),
    "unknown zone": one(5, pa.timestamp("ms", "Mars/Olympus")),
    "time32": one(time(8, 30), pa.time32("s")),
    "time64": one(time(8, 30), pa.time64("ns")),
    "duration": one(timedelta(days=7305)),
    "long duration": one(2**63 - 1, pa.duration("s")),
    "large string": one("ä", pa.large_string()),
    "string view": one("ä", pa.string_view()),
    "broken string": one(b"\xff\xfe").view(pa.string()),
    "binary": one(b"\x00\xff"),
    "binary view": one(b"a", pa.binary_view()),
    "fixed binary": one(b"abc", pa.binary(3)),
    "dictionary": one("a").dictionary_encode(),
    "empty dictionary": pa.array([None, None], pa.string()).dictionary_encode(),
    "dictionary of numbers": one(1.5).dictionary_encode(),
    "dictionary of bytes": one(b"\xff").dictionary_encode(),
    "uuid": extension(pa.uuid(), ID.bytes),
    "json": extension(pa.json_(), '{"a": 1}'),
    "bool8": extension(pa.bool8(), 1),
    "opaque": extension(pa.opaque(pa.binary(), "geometry", "postgis"), b"\x01"),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((2, 2, 2))),
    "list": one([1, 2]),
    "large list": one(["a"], pa.large_list(pa.string())),
    "struct": one({"a": 1, "b": [{"c": "x"}]}),
    "map": one([("a", 1)], pa.map_(pa.string(), pa.int8())),
}


@pytest.mark.parametrize("kind", TYPES)
def test_any_type_is_passed_over_where_unused_and_named_where_unfit(tmp_path, kind):
    array = TYPES[kind]
    spare = loading(tmp_path, saved(with_columns(spare=array)))
    assert spare.rows["sum_insured"].to_list() == [1000, 1000]
    assert ('"spare"' in spare.said) == (array.null_count < 2)
    used = dict.fromkeys(("policy_id", "sex", "issue_date", "term", "sum_insured"), array)
    unfit = loading(tmp_path, saved(with_columns(**used), store_schema=False), 'empty = ["-"]')
    assert unfit.error and "issue_date" in unfit.said
    assert loading(tmp_path, saved(with_columns(**used))).error


AS_WRITTEN = [
    ("policy_id", pa.array([ID.bytes], pa.uuid()), str(ID)),
    ("policy_id", pa.array([ID.bytes], pa.binary(16)), ID.hex),
    ("policy_id", pa.array([b"A-1"], pa.binary(3)), "A-1"),
    ("policy_id", pa.array(["Müller".encode("cp1252")]), "Müller"),
    ("policy_id", pa.array([Decimal(10**45)], pa.decimal256(50, 2)), "1" + "0" * 45),
    ("sum_insured", pa.array([Decimal("1234.567")], pa.decimal256(50, 3)), 1234.567),
    ("sum_insured", pa.array([Decimal("1.234")], pa.decimal32(5, 3)), 1.234),
    ("sum_insured", pa.array(np.array([0.1], np.float16)), 0.1),
    ("sum_insured", pa.array([0.1], pa.float32()), 0.1),
    ("issue_date", pa.array([20160101]), date(2016, 1, 1)),
    ("issue_date", pa.array([Decimal(20160101)], pa.decimal128(38, 10)), date(2016, 1, 1)),
    ("issue_date", pa.array([datetime(2016, 1, 1)], pa.timestamp("s")), date(2016, 1, 1)),
    ("issue_date", pa.array([b"2016-01-01"]).dictionary_encode(), date(2016, 1, 1)),
]


@pytest.mark.parametrize(("column", "array", "expected"), AS_WRITTEN)
def test_a_value_comes_back_as_written(tmp_path, column, array, expected):
    outcome = loading(tmp_path, saved(with_columns(**{column: array})))
    assert (outcome.rows[column].item(), outcome.said) == (expected, "")


def test_an_optional_column_of_lists_is_not_dropped(tmp_path):
    outcome = loading(tmp_path, saved(with_columns(count=pa.array([[2]]))))
    assert outcome.error and 'count: "(a list or record)" is not a number' in outcome.said


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_text_in_any_encoding(tmp_path, encoding):
    table = with_columns(**{"a.b": ["x", "y"], "a": [[1], [2]]})
    content = saved(table, use_dictionary=False, column_encoding={"policy_id": encoding})
    rows = loading(tmp_path, content, 'group_by = ["a.b"]').rows
    assert rows.select("policy_id", "a.b").rows() == [("P0", "x"), ("P1", "y")]


def test_a_table_with_columns_of_rare_types(tmp_path):
    table = pa.table(
        {
            "source": pa.array([{"page": 1}] * 2),
            "key": pa.array([ID.bytes] * 2, pa.uuid()),
            "age": pa.array([60, 61], pa.uint8()),
            "qx": pa.array([Decimal("0.01"), Decimal("0.02")], pa.decimal256(45, 9)),
        }
    )
    assert table_of(tmp_path, saved(table)).rates["rate"].to_list() == [0.01, 0.02]
