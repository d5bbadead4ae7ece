"""What a brief report prints of each section. A section that is asked for by name is whole."""

from trialcurve.report.content import Block, Section, Table
from trialcurve.report.figure import Figure

NOTE = "Secondary plots and long tables are left out. A report of one section has them all."
_MOST_ROWS = 24
_SECONDARY_PARTS = {
    "population": {"Distribution"},
    "trajectory": {"Survival and dropout", "Formulas"},
    "simulation": {"Distributions", "Estimates"},
    "confirmation": {"Distributions", "Estimates"},
    "analysis": {"Weights"},
}
_GALLERIES = {"scenarios": {"Curves"}, "fits": {"Events", "Dropouts"}}  # of small, like plots
_OVER_TIME = ("population", "states", "trajectory", "prediction")


def brief_blocks(key: str, section: Section, part: str) -> list[Block]:
    if part in _SECONDARY_PARTS.get(key, ()):
        return []

    def is_secondary(block: Block) -> bool:
        if isinstance(block, Figure):
            return not block.wide and part in _GALLERIES.get(key, ())
        return isinstance(block, Table) and key in _OVER_TIME and len(block.frame) > _MOST_ROWS

    return [block for block in section.parts[part]() if not is_secondary(block)]
