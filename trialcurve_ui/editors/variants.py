"""The editor of strata, and of the arms by which a stratum or a scenario differs from the study."""

from functools import partial

from trialcurve.errors import KeyPath, path_text
from trialcurve.model.design_settings import Stratum
from trialcurve.study.study import ARMS
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.curve import curve_editor, remove_part, shares_editor, split_last
from trialcurve_ui.editors.tests import stratify_button
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study


def variant_arms(path: KeyPath) -> None:
    hint = "Otherwise it is the study's."
    for arm, name in zip(ARMS, study().arm_names, strict=True):
        planned, label = draft().value((arm,)), f"Own curve for {messages.literal(name)}"
        if fields.optional(label, (*path, arm), {"events": planned["events"]}, hint):
            curve_editor((*path, arm, "events"), has_control=True)
            dropout = (*path, arm, "dropout")
            if fields.optional("Own dropout", dropout, planned.get("dropout", {"type": "never"})):
                curve_editor(dropout, has_control=True, label="Dropout")


def _stratum_editor(index: int) -> None:
    with fields.pair(("strata", index), is_uneven=True):
        fields.field(Stratum, ("strata", index, "name"))
        shares_editor(("strata",), index)
    variant_arms(("strata", index))
    fields.removal("Remove", ("strata", index), remove_part)


def strata_editor() -> None:
    messages.quiet(
        "Strata are known at randomisation, so tests can be stratified by them. A control hazard "
        "ratio here is to the study's control arm."
    )
    names = [stratum.name for stratum in study().strata]
    for index, name in enumerate(names):
        views.folded(name, path_text(("strata", index)), partial(_stratum_editor, index))

    def add(data: Data) -> None:
        data["strata"] = data["strata"] or [{"name": "Stratum 1", "share": 1.0}]
        split_last(
            data["strata"], name=fields.unused_name(f"Stratum {len(data['strata']) + 1}", names)
        )
        views.set_fold(("strata", len(data["strata"]) - 1), True)

    fields.action("Add stratum" if names else "Add strata", ("strata", "add"), add)
    if names and not any(test.uses_strata for test in study().tests):
        stratify_button()
