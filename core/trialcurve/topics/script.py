"""A Python script that reproduces a page's numbers through the public API."""

import pprint
from collections.abc import Sequence

from trialcurve.study.file import as_data
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Task


def _study_literal(study: Study) -> str:
    defaults = as_data(Study())
    data = {
        key: value
        for key, value in as_data(study).items()
        if key == "format" or value != defaults.get(key)
    }
    return pprint.pformat(data, width=96, sort_dicts=False, compact=True)


def reproduction_script(tasks: Sequence[Task]) -> str:
    lines, previous = ["import trialcurve"], None
    for task in tasks:
        if (literal := _study_literal(task.study)) != previous:
            if (records := task.study.monitoring) and records != records.blinded():
                lines += ["", "# UNBLINDED: this study holds the results of recorded looks."]
            lines += ["", f"study = trialcurve.parse_study(\n{literal}\n)"]
        data, prior = task.files
        call = task.topic.call.format(
            data=repr(data and data.name),
            prior=f", prior_data={prior.name!r}" if prior else "",
        )
        lines += [
            f"result = trialcurve.{call}",
            "for name, table in result.tables.items():",
            '    print(name, table.to_string(index=False, max_rows=80), sep="\\n", end="\\n\\n")',
        ]
        previous = literal
    return "\n".join(lines) + "\n"
