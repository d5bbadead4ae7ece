"""Passages of a report's methods, and the sources that several of them cite."""

from typing import NamedTuple


class Passage(NamedTuple):
    """Each `{}` in the text stands for the number of the next source."""

    text: str
    sources: tuple[str, ...] = ()


FLEMING = "Fleming TR, Harrington DP. Counting Processes and Survival Analysis. Wiley; 1991."
RISTL = (
    "Ristl R, Ballarini NM, Götte H, Schüler A, Posch M, König F. Delayed treatment effects, "
    "treatment switching and heterogeneous patient populations: how to design and analyze RCTs "
    "in oncology. Pharm Stat. 2021;20:129-145."
)
