"""Compare a checkout with the release's recorded answers, and list what differs.

It exits with 1 if anything differs that is not a listed correction.
"""

import argparse
import json
import sys
from collections import Counter, defaultdict
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from tests.released import RELEASE
from tests.released.answers import RECORD, answers_to, read_record
from tests.released.corrections import CORRECTIONS, as_the_release_read_it, correction_for
from tests.released.differences import command_of, differences
from tests.released.workers import map_in_checkout

_EXAMPLES_SHOWN = 3
_WIDEST_VALUE = 300


def compare_case(case, commands=(), keep=None):
    """Give how many answers were compared, and their differences."""
    chosen = [line for line in case["lines"] if not commands or command_of(line) in commands]
    needs_looks = any(" seen" in line for line in chosen)
    to_run = [ln for ln in case["lines"] if ln in chosen or (needs_looks and "--record" in ln)]
    folder = keep and keep / case["name"]
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    found = answers_to(case | {"study": as_the_release_read_it(case["study"])}, to_run, folder)
    each = [differences(line, case["answers"][line], found[line]) for line in chosen]
    return len(chosen), [difference for of_line in each for difference in of_line]


def _arguments(words):
    parser = argparse.ArgumentParser("python -m tests.released.compare", description=__doc__)
    add = parser.add_argument
    add("studies", nargs="*", default=["*"], help="names or patterns, such as 'mixed_0*'")
    add("--command", action="append", default=[], help="only this command; may be repeated")
    add("--checkout", type=Path, default=Path(__file__).parents[2], help="by default this one")
    add("--record", type=Path, default=RECORD, help="another record of the release")
    add("--keep", type=Path, help="leave each study's files in this folder")
    add("--all", action="store_true", help="show every difference, not only a few of each kind")
    return parser.parse_args(words)


def _print_differences(by_place, most):
    for (command, place), found in sorted(by_place.items()):
        print(f"{command}: {place} differs in {len(found)} answers")
        for name, difference in found[:most]:
            print(f"  {name}: {difference.line}")
            print(f"    {RELEASE}: {difference.released!s:.{_WIDEST_VALUE}}")
            print(f"    now:     {difference.found!s:.{_WIDEST_VALUE}}")


def main(words=None):
    asked = _arguments(words)
    cases = [
        json.loads(line)
        for name, line in read_record(asked.record).items()
        if any(fnmatch(name, pattern) for pattern in asked.studies)
    ]
    work = partial(compare_case, commands=asked.command, keep=asked.keep and asked.keep.resolve())
    compared = 0
    corrected = Counter()
    unexplained = defaultdict(list)
    results = map_in_checkout(asked.checkout, work, cases)
    for case, (answers, found) in zip(cases, results, strict=True):
        compared += answers
        for difference in found:
            if correction := correction_for(case, difference):
                corrected[correction.reason] += 1
            else:
                unexplained[difference.command, difference.place].append((case["name"], difference))
    if not compared:
        print("No recorded answer is of these studies and commands.", file=sys.stderr)
        return 2
    _print_differences(unexplained, None if asked.all else _EXAMPLES_SHOWN)
    for reason, count in corrected.items():
        print(f"Corrected in {count} places: {reason}")
    is_whole = asked.studies == ["*"] and not asked.command
    needless = [
        each for each in CORRECTIONS if is_whole and each.places and not corrected[each.reason]
    ]
    for correction in needless:
        print(f"Listed as a correction, but nothing differs: {correction.reason}")
    count = sum(map(len, unexplained.values()))
    print(f"Compared {compared:,} answers of {len(cases)} cases. Differences: {count:,}.")
    return 1 if count or needless else 0


if __name__ == "__main__":
    sys.exit(main())
