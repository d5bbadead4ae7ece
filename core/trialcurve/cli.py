"""The command line. With no command it starts the app.

Commands read their input before their slow imports, so that a refusal comes at once.
"""

import atexit
import gc
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from trialcurve.code_pages import print_with_stand_ins
from trialcurve.command_run import (
    REFUSED,
    Output,
    check_unused_data,
    open_files,
    run_topic,
    watched,
)
from trialcurve.disk import check_outputs, read_file, write_file
from trialcurve.errors import InputError
from trialcurve.trace_command import trace
from trialcurve.version import __version__
lazy from trialcurve.study.new_look import with_new_look
lazy from trialcurve.study.study import Study
lazy from trialcurve.topics.workspace import Task

_OBJECTS_BETWEEN_COLLECTIONS = 20_000

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY.json", help="A study, or an HTML report.")
]
DataOption = Annotated[Path | None, typer.Option("--data", help="The patient file.")]
PriorOption = Annotated[
    Path | None, typer.Option("--prior-data", help="Patients to use as a prior.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print all tables in full precision.")]
LookOption = Annotated[
    str | None,
    typer.Option("--look", metavar="N|final", help="Which planned look the patient file is."),
]
SkippedOption = Annotated[
    bool, typer.Option("--skipped", help="Planned looks without a record did not take place.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", help="Simulate on the Dask cluster at this address.")
]
OrHereOption = Annotated[
    bool, typer.Option("--or-here", help="If the cluster fails, finish here without asking.")
]


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 8501, or the next free one.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Do not open a browser.")
    ] = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Plan, monitor and analyse two-arm survival trials. With no command, start the app."""
    if version:
        print(f"trialcurve {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from trialcurve_ui.shell.launcher import launch

        launch(host, port, open_browser=not no_browser)
    else:
        collect_less_garbage()


def collect_less_garbage() -> None:
    """Searching the libraries' objects as they load, and at exit, takes a third of a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _load(path: Path) -> Study:
    from trialcurve.study.file import load_study

    return load_study(path)


def _with_look(
    study: Study, look: str | None, skipped: bool = False, replace: bool = False
) -> Study:
    """Add to the study what the options say of the patient file."""
    named = int(look) if look and look.isdecimal() else look
    unrecorded = "skipped" if skipped else None
    return with_new_look(study, look=named, unrecorded_looks=unrecorded, replaces=replace)


def _add_command(name: str, key: str, summary: str) -> None:
    def command(study: StudyFile, data: DataOption = None, as_json: JsonOption = False) -> None:
        loaded = _load(study)
        check_unused_data(data)
        run_topic(key, loaded, as_json)

    app.command(name, help=summary)(command)


def _add_command_on_a_look(name: str, key: str, summary: str) -> None:
    def command(
        study: StudyFile,
        data: DataOption = None,
        as_json: JsonOption = False,
        look: LookOption = None,
        skipped: SkippedOption = False,
    ) -> None:
        run_topic(key, _with_look(_load(study), look, skipped), as_json, data)

    app.command(name, help=summary)(command)


_add_command("curves", "population", "Survival, hazard and medians of both arms.")
_add_command("trajectory", "trajectory", "Expected events, hazard ratio and power over time.")
_add_command("scenarios", "scenarios", "Every test's power in every scenario.")
_add_command("compare", "comparison", "The study beside its pinned designs.")
_add_command("assurance", "assurance", "Power averaged over ranges, and the size for a target.")
_add_command("switching", "switching", "What switching at progression does to power.")
_add_command_on_a_look("analyse", "analysis", "Compare the arms of a patient file.")
_add_command_on_a_look(
    "conditional-power", "conditional_power", "The chance of success given interim data."
)


@app.command()
def harm(
    study: StudyFile, data: DataOption = None, as_json: JsonOption = False, look: LookOption = None
) -> None:
    """Thresholds that rule out harm to survival, and whether a patient file passes."""
    if look is not None and data is None:
        raise InputError("Naming a look needs its patient file.")
    run_topic("observed_harm" if data else "harm", _with_look(_load(study), look), as_json, data)


@app.command()
def design(
    study: StudyFile,
    data: DataOption = None,
    as_json: JsonOption = False,
    no_check: Annotated[
        bool, typer.Option("--no-check", help="Do not simulate the design.")
    ] = False,
) -> None:
    """Solve for patients, events or time, or evaluate the design as it stands, and check it."""
    loaded = _load(study)
    check_unused_data(data)
    run_topic("sample_size" if loaded.sizing else "design", loaded, as_json, checks=not no_check)


@app.command()
def monitor(
    study: StudyFile,
    data: Annotated[Path | None, typer.Option("--data", help="The next look's patients.")] = None,
    as_json: JsonOption = False,
    final: Annotated[bool, typer.Option("--final", help="The last look is the final one.")] = False,
    record: Annotated[
        Path | None, typer.Option(help="Write the study with its looks, unblinded, to this file.")
    ] = None,
    look: LookOption = None,
    skipped: SkippedOption = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="The file replaces the latest recorded look.")
    ] = False,
) -> None:
    """Decide at the looks that have happened."""
    from trialcurve.study.file import edit_study, is_report, read_study, study_text

    content = read_file(study)
    loaded = read_study(content)
    # A study file may take its own looks. A report would be lost if a study took its place.
    inputs = {"the report": study if is_report(content) else None, "the patient file": data}
    check_outputs({"the recorded looks": record}, inputs)
    if final and look not in (None, "final"):
        raise InputError(f"--final and --look {look} name different looks.")
    if final and data is None:
        loaded = edit_study(loaded, {"monitoring.final": True})
    loaded = _with_look(loaded, "final" if final and data else look, skipped, replace)

    def study_with_looks(task: Task) -> bytes:
        from trialcurve.monitoring.monitor import Monitored

        looks = task.result_as(Monitored).recorded.monitoring
        return study_text(loaded.but(monitoring=looks)).encode()

    output = Output(record, study_with_looks) if record else None
    run_topic("monitor", loaded, as_json, data, output=output)


@app.command()
def simulate(
    study: StudyFile,
    data: DataOption = None,
    as_json: JsonOption = False,
    no_effect: Annotated[
        bool, typer.Option("--no-effect", help="Simulate the type I error.")
    ] = False,
    per_trial: Annotated[
        Path | None, typer.Option(help="Write each trial's results to this CSV file.")
    ] = None,
    patients: Annotated[
        Path | None, typer.Option(help="Write simulated patients to this CSV file.")
    ] = None,
    patient_trials: Annotated[
        int, typer.Option(min=1, help="How many trials --patients holds.")
    ] = 1,
    adtte: Annotated[bool, typer.Option("--adtte", help="Write --patients as ADTTE.")] = False,
    look: Annotated[int | None, typer.Option(min=1, help="Cut --patients at this look.")] = None,
    scheduler: SchedulerOption = None,
    or_here: OrHereOption = False,
) -> None:
    """Simulate trials. Ctrl-C stops, and prints the results so far."""
    loaded = _load(study)
    check_unused_data(data)
    check_outputs(
        {"the simulated patients": patients, "each trial's results": per_trial},
        {"the study": study, "the patient file": data},
    )
    from trialcurve.report.content import csv_bytes
    from trialcurve.simulation.patients import patients_under
    from trialcurve.simulation.run import Simulation, simulated_trials
    from trialcurve.trial.compile import protocol_of

    if patients:
        trial = simulated_trials(protocol_of(loaded), no_effect)[0]
        trials = range(1, patient_trials + 1)
        table = patients_under(
            trial, loaded.simulation.seed, trials, "adtte" if adtte else "wide", look
        )
        write_file(patients, csv_bytes(table))

    def trial_rows(task: Task) -> bytes:
        return csv_bytes(task.result_as(Simulation).per_trial())

    output = Output(per_trial, trial_rows) if per_trial else None
    key = "type_one_error" if no_effect else "simulation"
    run_topic(key, loaded, as_json, scheduler=scheduler, or_here=or_here, output=output)


@app.command()
def sweep(
    study: StudyFile,
    as_json: JsonOption = False,
    scheduler: SchedulerOption = None,
    or_here: OrHereOption = False,
) -> None:
    """Power over a grid of one or two inputs."""
    run_topic("sweep", _load(study), as_json, scheduler=scheduler, or_here=or_here)


@app.command()
def fit(
    study: StudyFile,
    data: DataOption = None,
    prior_data: PriorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit every family of curves to a file's events and dropouts."""
    run_topic("fits", _load(study), as_json, data, prior_data)


app.command()(trace)


@app.command()
def predict(
    study: StudyFile,
    data: DataOption = None,
    prior_data: PriorOption = None,
    as_json: JsonOption = False,
) -> None:
    """When a running trial will reach its events."""
    run_topic("prediction", _load(study), as_json, data, prior_data)


@app.command()
def report(
    study: StudyFile,
    out: Annotated[Path, typer.Option(help="A file ending in .html, .pdf, .docx, .pptx or .xlsx.")],
    data: DataOption = None,
    prior_data: PriorOption = None,
    section: Annotated[
        list[str] | None, typer.Option(help="Only this section; may be repeated.")
    ] = None,
    patient_rows: Annotated[
        bool, typer.Option("--patient-rows", help="Include the patient table.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a report of what the study and data allow."""
    loaded = _load(study)
    files = open_files(data, prior_data)
    inputs = {"the study": study, "the patient file": data, "the prior file": prior_data}
    check_outputs({"the report": out}, inputs)
    from trialcurve.topics.writing import write_report

    with watched() as update:
        warnings = write_report(
            loaded,
            out,
            data=files.data,
            prior_data=files.prior,
            sections=section,
            patient_rows=patient_rows,
            progress=update,
        )
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(json.dumps({"report": [{"path": str(out)}]}) if as_json else f"Wrote {out}")


@app.command()
def validate(
    out: Annotated[
        Path, typer.Option(help="The report: .html, .pdf, .docx, .pptx or .xlsx.")
    ] = Path("trialcurve-validation.html"),
    as_json: JsonOption = False,
) -> None:
    """Recompute known values on this installation and write a qualification report."""
    from trialcurve.qualification import qualification_document, qualification_section, qualify
    from trialcurve.report.terminal import print_section
    from trialcurve.report.writers import format_of
    from trialcurve.topics.writing import save_document

    format_of(str(out))
    check_outputs({"the report": out}, {})
    result = qualify()
    save_document(qualification_document(result), out)
    if as_json:
        print(result.to_json())
    else:
        print_section(qualification_section(result))
        print(f"Wrote {out}")
    if not result.checks["passed"].all():
        raise typer.Exit(1)


def main() -> None:
    print_with_stand_ins()
    try:
        app(prog_name="trialcurve")
    except InputError as error:
        print(f"trialcurve: {error}", file=sys.stderr)
        sys.exit(REFUSED)
