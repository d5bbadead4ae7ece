"""Data frames saved by R. The file is parsed into a tree of values, and nothing in it is run."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

from trialcurve.data.encodings import TextHints, encoding_of
from trialcurve.data.raw import RawTable
from trialcurve.data.sizes import refusing
from trialcurve.data.stored import (
    SECONDS_PER_DAY,
    UNIX_EPOCH,
    StoredColumn,
    check_shape,
    chosen_table,
    dates_since,
    durations_in,
    stored_table,
)
from trialcurve.errors import InputError
from trialcurve.formats import printable
from trialcurve.limits import check_limit

_DAMAGED = (
    "This R file is damaged or cut short, or holds more than data. Save the data frame alone with "
    "saveRDS()."
)
_PLAIN_TEXT = b"\x00\x04\x00\x09"
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600}
_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)


class _BoundedParser(ParserXDR):
    """Counts as it goes, since a few bytes can stand for a sequence of any length."""

    def __init__(self, content: bytes) -> None:
        constructors = {
            name: partial(self._expanded, name, expand)
            for name, expand in DEFAULT_ALTREP_MAP.items()
        }
        super().__init__(
            memoryview(content), expand_altrep=True, altrep_constructor_dict=constructors
        )
        self._values = self._numbers = 0

    def _expanded(self, name: bytes, expand: Any, state: RObject) -> Any:
        if name.startswith(b"compact"):
            self._numbers += abs(int(state.value[0]))
            check_limit("rows", state.value[0])
            check_limit("cells", self._numbers)
        elif name == b"deferred_string":
            self._values += len(state.value[0].value)
            check_limit("r_values", self._values, "text cells and objects")
        return expand(state)

    def parse_R_object(self, *given: Any, **named: Any) -> RObject:
        self._values += 1
        if self._values % 1000 == 0:
            check_limit("r_values", self._values, "text cells and objects")
        return super().parse_R_object(*given, **named)


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    while node is not None and node.info.type is RObjectType.LIST:
        assert node.tag
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode("utf-8", "replace"), node.value[0]
        node = node.value[1]


class _Frame:
    def __init__(self, node: RObject, hints: TextHints) -> None:
        self._node = node
        self.encoding = encoding_of(b"\n".join(dict.fromkeys(self._unmarked(node))), hints)

    def _unmarked(self, node: RObject) -> Iterator[bytes]:
        """Text in the code page of whoever saved it."""
        if node.info.type is RObjectType.CHAR and node.value:
            if not node.info.gp & (CharFlags.UTF8 | CharFlags.LATIN1 | CharFlags.ASCII):
                yield node.value
        elif node.info.type in (RObjectType.STR, RObjectType.VEC):
            for item in node.value:
                yield from self._unmarked(item)
        for _, attribute in _pairs(node.attributes):
            yield from self._unmarked(attribute)

    def _text(self, node: RObject) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & (CharFlags.UTF8 | CharFlags.ASCII):
            return node.value.decode("utf-8", "replace")
        is_latin = node.info.gp & CharFlags.LATIN1
        return node.value.decode("latin-1") if is_latin else self.encoding.decode(node.value)

    def _vector(self, node: RObject | None) -> list[Any]:
        if node is None or node.info.type not in _VECTORS:
            return []
        if node.info.type is RObjectType.STR:
            return [self._text(item) for item in node.value]
        return np.ma.asarray(node.value).tolist()

    def _attribute(self, node: RObject, name: str) -> list[Any]:
        return self._vector(dict(_pairs(node.attributes)).get(name))

    def _column(self, name: str, node: RObject) -> StoredColumn:
        values, kinds = self._vector(node), self._attribute(node, "class")
        label, units = (" ".join(map(str, self._attribute(node, k))) for k in ("label", "units"))
        column = StoredColumn(name, values, f"{label} ({units})".strip() if units else label)
        if "factor" in kinds:
            levels = dict(enumerate(self._attribute(node, "levels"), start=1))
            return column._replace(values=[levels.get(value) for value in values])
        if "integer64" in kinds:
            whole = np.asarray(node.value).view(np.int64).tolist()
            return column._replace(values=[None if v == -(2**63) else v for v in whole])
        if "Date" in kinds:
            return column._replace(convert=dates_since(UNIX_EPOCH))
        if "POSIXct" in kinds:
            local = _local_seconds(values, self._attribute(node, "tzone"))
            return column._replace(values=local, convert=dates_since(UNIX_EPOCH, SECONDS_PER_DAY))
        if "difftime" in kinds and units in _SECONDS:
            return column._replace(label=label, convert=durations_in(_SECONDS[units]))
        if labels := dict(_pairs(node.attributes)).get("labels"):
            named = zip(self._vector(labels), self._attribute(labels, "names"), strict=False)
            return column._replace(value_labels=dict(named))
        return column

    def columns(self) -> list[StoredColumn]:
        """Those with one plain value in each row."""
        named = zip(self._attribute(self._node, "names"), self._node.value, strict=True)
        plain = [
            (str(name), node)
            for name, node in named
            if node.info.type in _VECTORS and math.prod(self._attribute(node, "dim")[1:]) == 1
        ]
        check_shape(max((len(node.value) for _, node in plain), default=0), len(plain))
        return [self._column(name, node) for name, node in plain]


def _local_seconds(seconds: list[Any], zones: list[Any]) -> list[Any]:
    """Midnight in Berlin is the day before in UTC."""
    try:
        # On Windows, `fromtimestamp` refuses times before 1970.
        zone, epoch = ZoneInfo(zones[0]), dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
        times = (None if math.isnan(s) else epoch + dt.timedelta(seconds=s) for s in seconds)
        return [time and time.astimezone(zone).replace(tzinfo=dt.UTC).timestamp() for time in times]
    except LookupError, ValueError, TypeError, OverflowError, OSError:
        return seconds


def _is_frame(node: RObject) -> bool:
    kinds = dict(_pairs(node.attributes)).get("class")
    return kinds is not None and any(kind.value == b"data.frame" for kind in kinds.value)


def _frames(root: RObject) -> dict[str, RObject]:
    """A data frame, or those in a workspace or in a named list."""
    if _is_frame(root):
        return {"": root}
    found = dict(_pairs(root))
    if root.info.type is RObjectType.VEC and (names := dict(_pairs(root.attributes)).get("names")):
        texts = [name.value.decode("utf-8", "replace") for name in names.value]
        found = dict(zip(texts, root.value, strict=True))
    return {printable(name): node for name, node in found.items() if _is_frame(node)}


@refusing(_DAMAGED, Exception)  # the parser meets damage with whatever error comes first
def read_r(content: bytes, sheet: str | None, hints: TextHints) -> RawTable:
    if not (opening := re.match(rb"(RDX[23]\n)?X\n", content)):
        raise InputError("This R file is not in R's usual format. Save it with plain saveRDS().")
    check_limit("r_values", content.count(_PLAIN_TEXT), "text cells and objects")
    parser = _BoundedParser(content[opening.end() :])
    frames = _frames(parser.parse_all().object)
    parser.check_complete()
    if not frames:
        raise InputError("This R file holds no data frame.")
    name = chosen_table(list(frames), sheet if len(frames) > 1 else None, "data frame")
    frame = _Frame(frames[name], hints)
    table = frame.encoding.noted_in(stored_table(frame.columns()))
    return replace(table, sheet=name, sheets=tuple(frames)) if len(frames) > 1 else table
