"""A study packed into the text of a URL."""

import base64
import json
import zlib

from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.study.file import as_data, read_study
from trialcurve.study.study import Study

# Reverse proxies commonly refuse request lines above 8 kB.
LONGEST_LINK = 6_000


def pack_study(study: Study) -> str | None:
    """The study without its recorded looks as URL-safe text, or None if that is too long."""
    text = json.dumps(
        as_data(study.but(monitoring=None)), separators=(",", ":"), ensure_ascii=False
    )
    packed = base64.urlsafe_b64encode(zlib.compress(text.encode(), 9), padded=False).decode()
    return packed if len(packed) <= LONGEST_LINK else None


def unpack_study(packed: str) -> Study:
    if len(packed) > LONGEST_LINK:
        raise InputError("This link is too long to hold a study. Ask for the study file.")
    damaged = InputError("This link is damaged or cut short. Ask for it again, or for the file.")
    unpacker = zlib.decompressobj()
    try:
        compressed = base64.urlsafe_b64decode(packed + "=" * (-len(packed) % 4))
        content = unpacker.decompress(compressed, limit("study_kb") * 1024)
    except ValueError, zlib.error:
        raise damaged from None
    if unpacker.unconsumed_tail:
        raise InputError(f"This link unpacks to more than the limit of {limit('study_kb'):,} kB.")
    if not unpacker.eof:
        raise damaged
    return read_study(content).but(monitoring=None)
