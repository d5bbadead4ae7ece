"""A user's file, held in memory and parsed once.

pandas and the parsers are imported on first use, so that a refusal does not wait for them.
"""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

from trialcurve.data.sizes import check_size
from trialcurve.errors import InputError
from trialcurve.model.data_settings import DataSettings
from trialcurve.study.file import read_file

if TYPE_CHECKING:
    from pandas import DataFrame

    from trialcurve.data.raw import RawTable


class DataFile:
    """The format is told from the content, so a wrong file extension does no harm."""

    def __init__(self, content: "bytes | DataFrame", name: str) -> None:
        if isinstance(content, bytes):
            check_size(content)
        self.content, self.name = content, name
        self.readings: dict[object, Any] = {}
        self._parsed: tuple[object, RawTable] | None = None

    def as_bytes(self) -> bytes:
        if isinstance(self.content, bytes):
            return self.content
        return self.content.to_csv(index=False).encode()

    def table(self, settings: DataSettings, known: Collection[str] | None = None) -> "RawTable":
        from trialcurve.data.layout import known_names

        known = frozenset(known or known_names(settings))
        key = (settings.sheet, settings.encoding, known)
        if self._parsed is None or self._parsed[0] != key:
            self._parsed = key, self._parse(settings, known)
        return self._parsed[1]

    def _parse(self, settings: DataSettings, known: Collection[str]) -> "RawTable":
        from trialcurve.data import binary_files, text_files

        if not isinstance(self.content, bytes):
            return binary_files.from_frame(self.content)
        if binary_files.is_workbook(self.content):
            return binary_files.read_workbook(self.content, settings.sheet, known)
        if binary_files.is_sas(self.content):
            return binary_files.read_sas(self.content, settings.encoding)
        return text_files.read_text(self.content, settings.encoding, known)


Data: TypeAlias = Union[str, Path, "DataFrame", DataFile]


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
    return DataFile(data, "data frame")


class Files(NamedTuple):
    """The patient files that a calculation may take."""

    data: DataFile | None = None
    prior: DataFile | None = None

    @classmethod
    def of(cls, data: Data | None, prior: Data | None) -> "Files":
        return cls(*(None if given is None else data_file(given) for given in (data, prior)))


NO_FILES = Files()
