"""Editors of the columns that describe patients: strata, covariates and subgroups."""

from collections.abc import Sequence
from functools import partial

from trialcurve.data.baseline import holds_numbers
from trialcurve.data.raw import RawTable
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import Spec
from trialcurve.study.file import put
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import session, study


def _table() -> RawTable | None:
    file = session().uploads.get("data")
    try:
        return file.table(study().data) if file else None
    except InputError:
        return None  # the results say why


def _write_list(key: str, data: Data, names: list[str]) -> None:
    """Cuts go with the last use of their column, or they would act unseen when it came back."""
    put(data, ("data", key), names or None)
    settings = data["data"]
    used = {
        name for key in ("subgroups", "strata", "categorical") for name in settings.get(key, ())
    }
    cuts = {name: at for name, at in settings.get("cuts", {}).items() if name in used}
    put(data, ("data", "cuts"), cuts or None)


def _cut_fields(names: Sequence[str], table: RawTable) -> None:
    cut = dict(study().data.cuts or ())
    for name in dict.fromkeys(names):
        if name in cut or (name in table.names and holds_numbers(table.column(name))):
            path, hint = ("data", "cuts", name), DataSettings.model_fields["cuts"].description
            label = f"Cut {messages.literal(name)} at"
            fields.number_list(label, path, fields.writer(path), hint, "one value, or several")


def strata_editor(detected: Sequence[str]) -> None:
    def write(data: Data, names: list[str]) -> None:
        put(data, ("data", "stratum"), None if names else "")  # or a usual name is detected
        _write_list("strata", data, names)

    if table := _table():
        chosen = study().data.stratum_columns or detected
        fields.several(DataSettings, ("data", "strata"), chosen, table.names, write)
        _cut_fields(study().data.strata or (), table)


def covariates_editor(kind: type[Spec], path: KeyPath, chosen: Sequence[str]) -> None:
    """A plan may name its covariates before there is a file."""
    table = _table()
    write = fields.clearing_writer(path)
    fields.several(kind, path, chosen, table.names if table else (), write, is_open=table is None)


def coding_editor(shown: Sequence[str] = ()) -> None:
    """How covariates and subgroups are read. The columns in `shown` have their cuts in sight."""
    table, settings = _table(), study().data
    names = [name for test in study().tests for name in test.covariate_names]
    names += settings.subgroups or ()
    if table is None or not (names or settings.categorical):
        return
    write = partial(_write_list, "categorical")
    fields.several(DataSettings, ("data", "categorical"), settings.categorical, names, write)
    _cut_fields([name for name in settings.categorical or () if name not in shown], table)
    write = partial(_write_list, "missing")
    fields.several(DataSettings, ("data", "missing"), settings.missing, (), write, is_open=True)


def subgroups_editor() -> None:
    table, chosen = _table(), study().data.subgroups

    def write(data: Data, names: list[str]) -> None:
        _write_list("subgroups", data, names)
        session().views["tabs-analysis"] = "Subgroups"

    if table is None:
        messages.quiet(
            "Add a patient file under Data, with columns such as sex, region or age, for a forest "
            "plot with interaction tests."
        )
        return
    fields.several(DataSettings, ("data", "subgroups"), chosen, table.names, write)
    _cut_fields(chosen or (), table)
    coding_editor(chosen or ())
