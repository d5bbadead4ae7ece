"""The public way to a design, with or without its check by simulation."""

from trialcurve.sizing.design import Design, analytic_design
from trialcurve.study.study import Study
from trialcurve.work.jobs import Job, Watcher, run_to_end


def start_design(study: Study, check: bool, is_sized: bool = False) -> Design | Job[Design]:
    """A check, and sizing by simulation, are long work. A study that `is_sized` is not solved."""
    if not (check or (study.sizing and study.sizing.method == "simulation")):
        return analytic_design(study, is_sized)
    from trialcurve.sizing.job import DesignJob  # the compiler loads slowly

    return DesignJob(study, is_sized)


def design(study: Study, *, check: bool = False, progress: Watcher | None = None) -> Design:
    """Solve the study's `solve` section or, without one, evaluate the study as it stands.

    The tables are `design`, `power` (every test under that design) and `looks`. With `check`, and
    always when sizing by simulation, the first two gain `simulated_power` and `simulated_alpha`.
    A study with `endpoints` also has `claims` and `endpoint_looks`.
    """
    started = start_design(study, check)
    return run_to_end(started, progress) if isinstance(started, Job) else started
