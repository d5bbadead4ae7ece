"""Each format of the fullest planning report, once its results exist."""

import trialcurve
from benchmarks.measure import seconds, show
from trialcurve.data.source import Files
from trialcurve.report import writers
from trialcurve.topics.document import build_document
from trialcurve.topics.workspace import Workspace
from trialcurve.topics.writing import _allowed_topics


def main():
    for name in ("delayed_effect", "treatment_switching"):
        study, workspace = trialcurve.example_study(name), Workspace()
        tasks = {
            key: workspace.task(key, study) for key in _allowed_topics(study, Files(), workspace)[0]
        }
        for suffix, kind in writers.FORMATS.items():
            took = seconds(
                lambda _, s=study, t=tasks, f=suffix: writers.render(build_document(s, t), f), 3
            )
            show(
                f"{kind.label} report of {len(tasks)} sections, {study.title.lower()}", took, "s", 5
            )


if __name__ == "__main__":
    main()
