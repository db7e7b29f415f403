"""Packed files store the bytes that the plain file does, and none grows without bound."""

import gzip
import io
import zipfile

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from intake_support import loading, policies, table_of, workbook

from thiele.pipeline.intake import limits

CLEAN = policies(3)
HEAD, *LINES = CLEAN.splitlines(keepends=True)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def as_parquet():
    pl.read_csv(CLEAN.encode(), infer_schema=False).write_parquet(stream := io.BytesIO())
    return stream.getvalue()


PACKED = {
    "gzip": lambda: gzip.compress(CLEAN.encode("utf-16")),
    "gzip in members": lambda: b"".join(gzip.compress(p.encode()) for p in (HEAD, *LINES)),
    "Parquet in gzip": lambda: gzip.compress(as_parquet()),
    "zip": lambda: zipped({"a/p.csv": CLEAN, "__MACOSX/a/._p.csv": "x", "README.txt": "x"}),
    "zip in parts": lambda: zipped({f"p-{9 + n}.csv": HEAD + row for n, row in enumerate(LINES)}),
    "xlsx in zip": lambda: zipped({"p.xlsx": workbook(row.split(",") for row in CLEAN.split())}),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return loading(tmp_path_factory.mktemp("clean"), CLEAN).stored


@pytest.mark.parametrize("way", PACKED)
def test_a_packed_file_is_read_like_the_plain_one(tmp_path, clean, way):
    outcome = loading(tmp_path, PACKED[way]())
    assert (outcome.said, outcome.stored) == ("", clean)


@pytest.mark.parametrize("names", [("p.csv", "members.csv"), ("p_2025.csv", "p_2024.csv")])
def test_one_of_several_files_in_a_zip_must_be_named(tmp_path, clean, names):
    files = {"all.zip": zipped(dict(zip(names, (CLEAN, policies(2)), strict=True)))}
    assert "holds several files" in loading(tmp_path, files, path='"all.zip"').said
    assert loading(tmp_path, files, path=f'"all.zip/{names[0]}"').stored == clean
    assert "is not in the zip" in loading(tmp_path, files, path='"all.zip/other.csv"').said


def test_a_packed_table(tmp_path):
    text = b"age,qx\n60,0.01\n61,0.02\n"
    for content in (gzip.compress(text), zipped({"t.csv": text})):
        assert table_of(tmp_path, content).rates["rate"].to_list() == [0.01, 0.02]


def repeating(rows, columns=1, text="x", **options):
    cells = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), [text])
    table = pa.table({f"c{number}": cells for number in range(columns)})
    pq.write_table(table, stream := io.BytesIO(), compression="zstd", store_schema=False, **options)
    return stream.getvalue()


REFUSED = {
    "cannot be unpacked": lambda: gzip.compress(policies(500).encode())[:-30],
    "is cut off or damaged": lambda: zipped({"p.csv": CLEAN})[:-10],
    "other than Deflate": lambda: zipped({"p.csv": CLEAN}, zipfile.ZIP_BZIP2),
    "no file of data": lambda: zipped({"README": "x"}),
    "unpacks to more than": lambda: gzip.compress(b"a,b\n" * 9_000_000),
    "limit of 32 MiB for such": lambda: zipped({"p.csv": b"a,b\n" * 9_000_000}),
    "far fewer fields": lambda: (
        HEAD.strip() + "".join(f",c{n}" for n in range(1900)) + "\n1" * 9000
    ),
    "rows for a Parquet file": lambda: repeating(3_000_000),
    "cells in 131,072 rows": lambda: repeating(100_000, 200),
    "of long text": lambda: repeating(100_000, text="x" * 100_000),
    "MiB of long text": lambda: repeating(
        400, text="x" * 100_000, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_packed_file_that_cannot_be_read_says_why(tmp_path, cause):
    outcome = loading(tmp_path, REFUSED[cause]())
    assert outcome.error and cause in outcome.said


def test_blocks_cut_to_few_cells_store_the_same_bytes(tmp_path, monkeypatch):
    text = policies(40, note=["line\nbreak", "x"] * 20)
    whole = loading(tmp_path, text).stored
    monkeypatch.setattr(limits, "BATCH_CELLS", 80)
    assert loading(tmp_path, text).stored == whole
