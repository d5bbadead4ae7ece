"""Record the release's answers, and the sample of study files and links that it saves.

    python -m tests.released.record [FILE]

The release is taken from git. With FILE, the record goes there and the sample stays as it is.
"""

import json
import lzma
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.release import released_checkout
from tests.released import RELEASE, SAMPLE, SAVED
from tests.released.answers import RECORD, answers_to
from tests.released.cases import NAMES, case_named
from tests.released.workers import map_in_checkout


def recorded_case(name, saves_sample):
    case = case_named(name)
    with tempfile.TemporaryDirectory() as folder:
        case["answers"] = answers_to(case, case["lines"], folder)
        if saves_sample and name in SAMPLE:
            _save_sample(case, Path(folder))
    return json.dumps(case, separators=(",", ":"), ensure_ascii=False) + "\n"


def _save_sample(case, folder):
    """Save the study as a file and as a link, and the file that recorded its last look."""
    import trialcurve
    from trialcurve.study.link import pack_study

    study = trialcurve.load_study(folder / "solve.json")
    SAVED.mkdir(exist_ok=True)
    trialcurve.save_study(study, SAVED / f"{case['name']}.json")
    (SAVED / f"{case['name']}-link.txt").write_text(f"{pack_study(study)}\n")
    monitored = max(folder.glob("seen*.json"))
    (SAVED / f"{case['name']}-monitored.json").write_bytes(monitored.read_bytes())


def main(path=RECORD):
    work = partial(recorded_case, saves_sample=path == RECORD)
    with released_checkout(RELEASE) as release:
        record = "".join(map_in_checkout(release.folder, work, NAMES))
    Path(path).write_bytes(lzma.compress(record.encode()))
    print(f"Recorded {len(NAMES)} cases of {RELEASE} in {path}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
