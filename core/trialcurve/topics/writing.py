"""Write a report in one call."""

from collections.abc import Callable, Sequence
from pathlib import Path

from trialcurve.data.source import Data, Files
from trialcurve.errors import InputError, listing
from trialcurve.report import writers
from trialcurve.report.document import Document
from trialcurve.report.writers.pdf import document_warning
from trialcurve.study.file import write_file
from trialcurve.study.study import Study
from trialcurve.topics.document import build_document, inputs_in_report, reported_study
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Workspace
from trialcurve.work.jobs import Progress

_ASK_FOR_THEM = "They are unblinded, and a report has them only with the section 'monitor'."


def save_document(document: Document, path: str | Path) -> list[str]:
    suffix = writers.format_of(str(path))
    write_file(path, writers.render(document, suffix))
    warning = document_warning(document) if suffix in ("pdf", "docx") else None
    return [warning] if warning else []


def write_report(
    study: Study,
    path: str | Path,
    *,
    data: Data | None = None,
    prior_data: Data | None = None,
    sections: Sequence[str] | None = None,
    patient_rows: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> list[str]:
    """Write an HTML, PDF, Word or Excel report, as the name's ending says. Returns any warnings.

    Without `sections` it covers what the study and data allow.
    """
    writers.format_of(str(path))
    files, workspace = Files.of(data, prior_data), Workspace()
    if unknown := [key for key in sections or () if key not in TOPICS]:
        raise InputError(
            f"No section is named {listing(unknown)}; choose from {listing(list(TOPICS), 30)}."
        )
    keys, warnings = (list(sections), []) if sections else _allowed_topics(study, files, workspace)
    if {"sample_size", "confirmation"} & set(keys):
        workspace.task("sample_size", study).finish(progress)
    reported = reported_study(study, keys, workspace)
    tasks = {
        key: workspace.task(key, inputs_in_report(key, study, reported), files) for key in keys
    }
    for task in tasks.values():
        task.finish(progress)
    return warnings + save_document(build_document(study, tasks, patient_rows), path)


def _allowed_topics(
    study: Study, files: Files, workspace: Workspace
) -> tuple[list[str], list[str]]:
    """The topics that the study and data allow, and why any that were tried are left out."""
    keys = []
    if study.control and study.experimental:
        keys += ["population", "states", *(["trajectory"] if study.recruitment else [])]
        if study.recruitment and study.cutoff:
            keys += dict.fromkeys(key for test in study.tests for key in test.related_topics)
            keys += ["sample_size", "trade_off"] if study.solve else ["design"]
            keys += [key for key in ("scenarios", "sweep") if getattr(study, key)] + ["simulation"]
    if files.data:
        is_monitored = study.prediction != Study().prediction
        keys += ["analysis", "fits", "prediction"] if is_monitored else ["analysis"]
        if study.control and study.experimental and study.cutoff:
            keys.append("conditional_power")
    allowed, errors = [], {}
    for key in keys:
        try:
            workspace.task(key, study, files).start()
            allowed.append(key)
        except InputError as error:
            errors[key] = error
    if files.data and not any(TOPICS[key].files for key in allowed):
        raise errors["analysis"]
    if not allowed and not errors and study.monitoring:
        raise InputError(f"The study has only its recorded looks to report. {_ASK_FOR_THEM}")
    if not allowed:
        raise next(
            iter(errors.values()), InputError("A report needs both arms, or a patient file.")
        )
    if "conditional_power" in allowed and "prediction" not in keys:
        allowed.insert(-1, "prediction")  # the trial is still running
    warnings = [f"{TOPICS[key].title} is left out: {error}" for key, error in errors.items()]
    if study.monitoring and study.monitoring.looks:
        warnings.append(f"The recorded looks are left out. {_ASK_FOR_THEM}")
    return allowed, warnings
