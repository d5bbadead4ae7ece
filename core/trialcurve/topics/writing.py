"""Write a report in one call."""

from collections.abc import Sequence
from pathlib import Path

from trialcurve.data.source import Data, Files
from trialcurve.disk import check_outputs, write_file
from trialcurve.errors import InputError, listing
from trialcurve.report import writers
from trialcurve.report.document import Document
from trialcurve.report.writers.pdf import document_warning
from trialcurve.study.study import Study
from trialcurve.topics.document import (
    build_document,
    called_for,
    has_states,
    inputs_in_report,
    reported_study,
    reported_topics,
    solves,
)
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Task, Workspace
from trialcurve.work.jobs import Watcher

_ASK_FOR_THEM = "They are unblinded, and a report has them only with the section 'monitor'."


def save_document(document: Document, path: str | Path) -> list[str]:
    suffix = writers.format_of(str(path))
    write_file(path, writers.render(document, suffix))
    warning = document_warning(document) if suffix in ("pdf", "docx", "pptx") else None
    return [warning] if warning else []


def write_report(
    study: Study,
    path: str | Path,
    *,
    data: Data | None = None,
    prior_data: Data | None = None,
    sections: Sequence[str] | None = None,
    patient_rows: bool = False,
    progress: Watcher | None = None,
) -> list[str]:
    """Write an HTML, PDF, Word, PowerPoint or Excel report, as the name's ending says.

    Without `sections` it covers what the study and data allow, and a PDF or Word file leaves out
    secondary plots and long tables. Returns any warnings. `path` may not be one of the data files.
    """
    check_outputs({"the report": path}, {"the patient file": data, "the prior file": prior_data})
    suffix = writers.format_of(str(path))
    files = Files.of(data, prior_data)
    if unknown := [key for key in sections or () if key not in TOPICS]:
        raise InputError(
            f"No section is named {listing(unknown)}; choose from {listing(list(TOPICS), 30)}."
        )
    warnings: list[str] = []
    if sections:
        tasks = _tasks(study, list(sections), files, progress)
    else:
        tasks, warnings = default_tasks(study, files, progress)
    is_brief = not sections and writers.FORMATS[suffix].is_paged
    if patient_rows and suffix == "pptx":
        warnings.append("Slides never hold the patient rows.")
    return warnings + save_document(build_document(study, tasks, patient_rows, is_brief), path)


def _tasks(
    study: Study,
    keys: list[str],
    files: Files,
    progress: Watcher | None,
    errors: dict[str, InputError] | None = None,
) -> dict[str, Task]:
    """Each topic, computed for the reported design. Given `errors`, refusals go there."""
    workspace, reported, tasks = Workspace(), study, {}
    for key in reported_topics(keys):  # the topic that solves comes first
        try:
            task = workspace.task(key, inputs_in_report(key, study, reported), files)
            task.finish(progress)
            if solves([key]):
                reported = reported_study(study, [key], workspace)
            tasks[key] = task
        except InputError as error:
            if errors is None:
                raise
            errors[key] = error
    return tasks


def _default_topics(study: Study, files: Files) -> list[str]:
    keys = []
    if study.control and study.experimental:
        keys += ["population", *(["states"] if has_states(study) else [])]
        keys += ["trajectory"] if study.recruitment else []
        if study.recruitment and study.cutoff:
            keys += dict.fromkeys(key for test in study.tests for key in test.related_topics)
            keys += ["sample_size", "trade_off"] if study.sizing else ["design"]
            keys += called_for(study)
            keys.append("simulation")
    if files.data:
        is_monitored = study.prediction != Study().prediction
        keys += ["analysis", "fits", "prediction"] if is_monitored else ["analysis"]
        if study.control and study.experimental and study.cutoff:
            keys.append("conditional_power")
    return keys


def default_tasks(
    study: Study, files: Files, progress: Watcher | None = None
) -> tuple[dict[str, Task], list[str]]:
    """The topics that the study and data allow, and why any that were tried are left out."""
    errors: dict[str, InputError] = {}
    tasks = _tasks(study, _default_topics(study, files), files, progress, errors)
    if files.data and not any(task.topic.files for task in tasks.values()):
        raise errors["analysis"]
    if not tasks and not errors and study.monitoring:
        raise InputError(f"The study has only its recorded looks to report. {_ASK_FOR_THEM}")
    if not tasks:
        raise next(
            iter(errors.values()), InputError("A report needs both arms, or a patient file.")
        )
    if "conditional_power" in tasks and "prediction" not in {*tasks, *errors}:
        # The trial is still running.
        design = reported_study(study, list(tasks), Workspace(dict(tasks)))
        last = {"conditional_power": tasks.pop("conditional_power")}
        tasks |= _tasks(design, ["prediction"], files, progress, errors) | last
    warnings = [f"{TOPICS[key].title} is left out: {error}" for key, error in errors.items()]
    if study.monitoring and study.monitoring.looks:
        warnings.append(f"The recorded looks are left out. {_ASK_FOR_THEM}")
    return tasks, warnings
