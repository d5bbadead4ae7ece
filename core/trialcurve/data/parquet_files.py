"""Parquet files."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from trialcurve.arrays import Array
from trialcurve.data.raw import RawTable
from trialcurve.data.sizes import check_unpacked, damaged, refusing
from trialcurve.data.stored import StoredColumn, check_shape, stored_table


def _value(scalar: Any) -> Any:
    try:
        value = scalar.as_py()
    except OverflowError, ValueError:
        return "out of range"
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _cells(chunk: Any) -> Array:
    """Each distinct value is made once, as one long text may stand in every row."""
    if pa.types.is_floating(chunk.type) or pa.types.is_null(chunk.type):
        return np.array(chunk.to_pylist(), dtype=object)
    coded = chunk if pa.types.is_dictionary(chunk.type) else chunk.dictionary_encode()
    distinct = np.array([*map(_value, coded.dictionary), None], dtype=object)
    return distinct[coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()]


def _read(content: bytes, about: Any, names: list[str]) -> Any:
    parts = [
        about.row_group(group).column(column)
        for group in range(about.num_row_groups)
        for column in range(about.num_columns)
    ]
    # Text that is stored as differences cannot be read as a dictionary, and may swell.
    swelling = {
        part.path_in_schema
        for part in parts
        if any(name.endswith("BYTE_ARRAY") for name in part.encodings)
    }
    coded = [name for name in names if name not in swelling]
    file = parquet.ParquetFile(pa.BufferReader(content), metadata=about, read_dictionary=coded)
    table, size = file.read(coded, use_threads=False), 0
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for name in swelling.intersection(names):
        pieces = []
        for batch in file.iter_batches(64, columns=[name], use_threads=False):
            size += batch.nbytes
            check_unpacked(size)
            pieces.append(batch.column(0))
        columns[name] = pa.concat_arrays(pieces)
    return pa.table([columns[name] for name in names], names=names)


@refusing(damaged("Parquet"), pa.ArrowException, OSError, ValueError, LookupError)
def read_parquet(content: bytes) -> RawTable:
    about = parquet.read_metadata(pa.BufferReader(content))
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    check_shape(max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
    size = sum(
        max(
            group.total_byte_size,
            sum(group.column(i).total_uncompressed_size for i in range(group.num_columns)),
        )
        for group in groups
    )
    check_unpacked(size)
    schema = about.schema.to_arrow_schema()
    flat = [field for field in schema if not pa.types.is_nested(field.type)]
    table = _read(content, about, [field.name for field in flat])
    table.validate(full=True)
    columns = [
        StoredColumn(
            field.name,
            np.concatenate([np.empty(0, dtype=object), *map(_cells, column.chunks)]),
            (field.metadata or {}).get(b"label", b"").decode(errors="replace"),
        )
        for field, column in zip(flat, table.columns, strict=True)
    ]
    return stored_table(columns)
