"""Which column is which: as the study says, or as the usual names and layouts show."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from trialcurve.data.raw import QuestionError, RawTable, name_key
from trialcurve.errors import InputError, listing
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import DAYS_PER_UNIT

_TIMES = ("time", "survtime", "survivaltime", "futime", "followup", "duration", "ostime", "tte")
_TIMES_WITH_UNIT = [
    stem + joint + unit
    for stem in (*_TIMES, "", "os", "pfs", "survival")
    for joint in ("", "in")
    for unit in DAYS_PER_UNIT
]
# Names in an earlier group win; two in the same group are a question.
_USUAL_NAMES: dict[str, list[tuple[str, ...]]] = {
    "time": [("aval",), (*_TIMES, *_TIMES_WITH_UNIT), ("y",)],
    "status": [
        ("cnsr",),
        ("event", "censored", "censor"),
        ("status", "death", "dead", "died", "events", "osevent", "osstatus", "eventobserved"),
        ("pfsstatus", "pfsevent"),
    ],
    "arm": [
        *[(name,) for name in ("trtp", "trt01p")],
        ("arm", "group", "trt", "treatment", "treatmentarm", "treatmentgroup", "rx"),
        *[(name,) for name in ("trta", "trt01a")],
    ],
    "stratum": [("stratum", "strata")],
    "entry": [
        ("startdt",),
        ("entry", "inclusion", "rectime", "entrytime", "entrydate", "startdate", "start"),
        ("randdt", "randomised", "randomized", "randomisationdate", "randomizationdate"),
    ],
    "end": [("adt",), ("end", "enddate", "lastdate", "lastcontact", "exitdate")],
    "reported": [
        (
            *("reported", "reportdate", "reporteddate", "reportedon", "datereported"),
            *("reporttime", "reportedat", "reportdt", "rptdt", "eventreportdate"),
        )
    ],
    "ongoing": [("ongoing", "admincens")],
    "cutoff": [("cutoffdt", "cutoffdate", "cutoff", "dcutdt", "dcodt", "datacutoff", "cutdt")],
    "dropout": [
        ("dropout", "dropouts", "droppedout", "dropoutfl", "ltfu", "lost", "losttofollowup"),
        ("withdrew", "withdrawn", "withdrawal", "withdrewconsent"),
    ],
    "reason": [
        ("cnsdtdsc",),
        ("evntdesc",),
        ("reason", "censoringreason", "censorreason"),
        ("cnsrdesc", "dcsreas"),
    ],
    "subject": [
        ("usubjid",),
        ("subjid",),
        ("subject", "subjectid", "patientid", "patid", "id", "patient"),
    ],
}
_CENSOR_NAMES = ("cnsr", "censored", "censor")
_WHAT = {"time": "the time to the event or censoring", "status": "whether the event happened"}
COLUMN_KEYS = (
    "time",
    "event",
    "censor",
    "arm",
    "stratum",
    "entry",
    "end",
    "ongoing",
    "dropout",
    "reason",
    "reported",
    "subject",
)


def status_key(name: str) -> str:
    """Whether 1 in a column of this name usually marks an event or censoring."""
    return "censor" if name_key(name) in _CENSOR_NAMES else "event"


def known_names(settings: DataSettings) -> frozenset[str]:
    usual = {name for groups in _USUAL_NAMES.values() for group in groups for name in group}
    return frozenset(usual | {name_key(getattr(settings, key) or "time") for key in COLUMN_KEYS})


@dataclass(frozen=True)
class Layout:
    table: RawTable
    settings: DataSettings

    @cached_property
    def _keys(self) -> set[str]:
        return {name_key(name) for name in self.table.names}

    @property
    def is_gestate(self) -> bool:
        return {"time", "censored", "trt"} <= self._keys

    def _named(self, keys: Collection[str]) -> list[str]:
        return [name for name in self.table.names if name_key(name) in keys]

    def _usual(self, role: str, key: str) -> str | None:
        for group in _USUAL_NAMES[role]:
            found = self._named(group)
            if len(set(found)) > 1:
                raise self._question(role, key, f"It could be {listing(found)}.")
            if found:
                return self.table.find(found[0], key)
        return None

    def _question(self, role: str, key: str, hint: str = "") -> QuestionError:
        hint = hint or f"The file's columns are {listing(self.table.names, 40)}."
        what = _WHAT.get(role, f"the {role}")
        return QuestionError(f"Which column holds {what}? {hint}", key, self.table.names)

    def optional(self, key: str) -> str | None:
        chosen = getattr(self.settings, key)
        if chosen is None:
            return self._usual(key, key)
        return self.table.find(chosen, key) if chosen else None

    def needed(self, key: str) -> str:
        name = self.optional(key)
        if name is None:
            raise self._question(key, key)
        return name

    def status(self) -> tuple[str, str]:
        """Whether the file marks events or censoring, and in which column."""
        for key in ("event", "censor"):
            if getattr(self.settings, key):
                return key, self.needed(key)
        name = self._usual("status", "event")
        if name is None:
            raise self._question("status", "event")
        return status_key(name), name

    def all_usual(self, role: str) -> list[str]:
        return [name for group in _USUAL_NAMES[role] for name in self._named(group)]

    def if_clear(self, role: str) -> str | None:
        """A column that serves only as a check, and so is never asked about."""
        try:
            return self.optional(role) if role in COLUMN_KEYS else self._usual(role, role)
        except InputError:
            return None

    def witnesses(self, status: str) -> list[str]:
        """Other columns that may say who had an event."""
        usual = self.all_usual("reason") + self.all_usual("status")
        return [name for name in usual + self._named(("outcome", "vitalstatus")) if name != status]

    def arm_descriptions(self, arm: str) -> list[str]:
        form = re.compile("arm|trt|treat|group|therapy")
        found = [name for name in self.table.names if name != arm and form.match(name_key(name))]
        return found[:20]

    def unit_columns(self, time: str) -> list[str]:
        key = name_key(time)
        usual = ("avalu", "param") if key == "aval" else ("timeunit", "unit", "units", f"{key}unit")
        return self._named(usual)

    def days_layout(self, time: str) -> str | None:
        """The name of the file's layout, if its times are days by convention."""
        if name_key(time) == "y" and {"inclusion", "ycalendar"} & self._keys:
            return "nph"
        return "ADTTE" if name_key(time) == "aval" else None

    def selectors(self) -> list[str]:
        """Columns that tell several data sets in one file apart."""
        keys = {"paramcd", "iter"} | ({"trial"} if "ongoing" in self._keys else set())
        if "paramcd" not in self._keys:
            keys.add("param")
        return self._named(keys)
