"""The answers of the last release, and their comparison with a checkout.

No module here imports trialcurve until it runs a case, so that a worker can choose its checkout.
"""

from pathlib import Path

RELEASE = "555f4ba"
SAVED = Path(__file__).parents[1] / "samples" / RELEASE
# The cases that the tests run, and whose study files and links are in SAVED.
SAMPLE = ("mixed_036", "mixed_037", "mixed_068", "mixed_069", "mixed_135", "mixed_243")
