"""The laws that hold across commands, on 500 generated studies that mix every feature.

`python -m benchmarks.laws 40 60` tries only the studies from 40 to 59.
"""

import sys
from collections import Counter

from benchmarks.measure import show
from tests.laws import breaches

STUDIES = 500


def main(first=0, end=STUDIES):
    seen = Counter()
    broken = 0
    for seed in range(first, end):
        found = breaches(seed, seen)
        broken += bool(found)
        for breach in found:
            print(f"Study {seed}: {breach}", flush=True)
    for what, count in sorted(seen.items()):
        show(what.capitalize(), count)
    show("Studies that break a law", broken, "", 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
