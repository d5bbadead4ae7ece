"""A user's file, held in memory and parsed once.

pandas and the parsers are imported on first use, so that a refusal does not wait for them.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from trialcurve.data.sizes import check_size
from trialcurve.disk import read_file
from trialcurve.errors import InputError
from trialcurve.formats import printable
from trialcurve.model.data_settings import DataSettings

if TYPE_CHECKING:
    from pandas import DataFrame

    from trialcurve.data.encodings import TextHints
    from trialcurve.data.raw import RawTable


class _Parsed(NamedTuple):
    table: RawTable
    sheet: str | None
    hints: TextHints
    known: frozenset[str]

    def serves(self, sheet: str | None, hints: TextHints, known: frozenset[str]) -> bool:
        if self.table.encoding_is_guess and hints != self.hints:
            return False
        return (sheet, hints.encoding, known) == (self.sheet, self.hints.encoding, self.known)


class DataFile:
    """The format is told from the content, so a wrong file extension does no harm.

    `notes` are about how the file was made, and go with every result from it.
    """

    def __init__(self, content: bytes | DataFrame, name: str, notes: Sequence[str] = ()) -> None:
        if isinstance(content, bytes):
            check_size(content)
        self.content, self.name, self.notes = content, printable(name), notes
        self.readings: dict[object, Any] = {}
        self._parsed: _Parsed | None = None

    def as_bytes(self) -> bytes:
        if isinstance(self.content, bytes):
            return self.content
        return self.content.to_csv(index=False).encode()

    def table(self, settings: DataSettings, known: Collection[str] | None = None) -> RawTable:
        from trialcurve.data.file_formats import read_table, text_hints
        from trialcurve.data.layout import known_names

        known, hints = frozenset(known or known_names(settings)), text_hints(settings)
        if self._parsed is None or not self._parsed.serves(settings.sheet, hints, known):
            table = read_table(self.content, settings.sheet, hints, known)
            self._parsed = _Parsed(table, settings.sheet, hints, known)
        return self._parsed.table


type Data = str | Path | DataFrame | DataFile


def data_file(data: Data | None) -> DataFile:
    if data is None:
        raise InputError("This needs a patient file; give one with --data FILE.")
    if isinstance(data, DataFile):
        return data
    if isinstance(data, str | Path):
        return DataFile(read_file(data), Path(data).name)
    from pandas import DataFrame

    if not isinstance(data, DataFrame):
        raise InputError(f"Give a file's path or a pandas data frame, not a {type(data).__name__}.")
    return DataFile(data, "data frame", data.attrs.get("trialcurve_notes", ()))


class Files(NamedTuple):
    """The patient files that a calculation may take."""

    data: DataFile | None = None
    prior: DataFile | None = None

    @classmethod
    def of(cls, data: Data | None, prior: Data | None) -> Files:
        return cls(*(None if given is None else data_file(given) for given in (data, prior)))


NO_FILES = Files()
