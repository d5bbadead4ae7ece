"""Which code page text is in, where the file does not say."""

import codecs
import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from trialcurve.data.account import Finding
from trialcurve.data.raw import QuestionError, RawTable
from trialcurve.data.words import FOREIGN_CONTROL_WORDS

_LATIN = ("cp1252", "cp1250", "cp1254", "mac_roman")
_OTHER = ("cp1251", "cp932", "gb18030", "big5", "cp949", "cp1253", "cp1255", "cp1256", "cp1257")
_CODE_PAGES = (*_LATIN, *_OTHER, "euc_jis_2004", "koi8_r", "cp866")
ENCODINGS = ("utf-8", "utf-16", *_CODE_PAGES, "cp850")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]{0,60}")
_WORDS_SEEN = 20_000
_LEAST_CONFIDENCE = 0.02  # below it, a few accents tell nothing


class TextHints(NamedTuple):
    """The encoding that the study gives, and the study's own words that the file should hold."""

    encoding: str | None = None
    expected: tuple[str, ...] = ()


class Encoding(NamedTuple):
    name: str
    is_guess: bool = False

    def decode(self, content: bytes) -> str:
        try:
            return content.decode(self.name)
        except ValueError, LookupError:
            question = f"The file is not all {self.name} text. Which encoding is it in?"
            raise QuestionError(question, "encoding", ENCODINGS) from None

    def noted_in(self, table: RawTable) -> RawTable:
        return replace(table, encoding=self.name, encoding_is_guess=self.is_guess)


def _fits(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _foreign_words(content: bytes) -> list[bytes]:
    """Distinct words that are not ASCII, however far down the file they begin."""
    words: dict[bytes, None] = {}
    position = 0
    for _ in range(_WORDS_SEEN):
        if not (high := _HIGH_BYTE.search(content, position)):
            break
        word = _FOREIGN_WORD.search(content, max(position, high.start() - 20))
        assert word
        words[word[0]], position = None, word.end()
    return list(words)


def _spelling(sample: bytes, wanted: Collection[str]) -> list[str]:
    """The code pages in which the sample holds most of the wanted words, if any."""
    texts = {page: sample.decode(page, "replace").casefold() for page in _CODE_PAGES}
    words = [word.casefold() for text in wanted for word in text.split() if not word.isascii()]
    held = {page: sum(word in text for word in words) for page, text in texts.items()}
    return [page for page, count in held.items() if count == max(held.values()) > 0]


def _code_page(content: bytes, expected: Collection[str]) -> str:
    import chardet

    words = _foreign_words(content)
    if sum(_fits(word, "utf-8") for word in words) > 0.6 * len(words):
        line = next(n for n, text in enumerate(content.splitlines(), 1) if not _fits(text, "utf-8"))
        raise QuestionError(
            f"The file is UTF-8, but line {line} is cut short or in another encoding. Correct "
            "it, or choose one encoding for all of the file.",
            "encoding",
            ENCODINGS[2:],
        )
    sample = b" ".join(words)[:50_000]
    # Western text has accents among plain letters; other scripts have few plain letters.
    is_latin = len(_HIGH_BYTE.findall(sample)) < 0.5 * len(b"".join(words)[:50_000])
    is_latin = is_latin or not re.search(rb"[\x80-\xff].?[\x80-\xff]", b"  ".join(words))
    telling = _spelling(sample, expected) or _spelling(sample, FOREIGN_CONTROL_WORDS)
    for pages in (telling, _LATIN if is_latin else (), _CODE_PAGES):
        if fitting := [page for page in pages if _fits(content, page)]:
            found = chardet.detect(
                sample, include_encodings=fitting, no_match_encoding=fitting[0], compat_names=False
            )
            name = found["encoding"]
            is_weak = is_latin and found["confidence"] < _LEAST_CONFIDENCE
            if name is None or is_weak or not _fits(content, name):
                return fitting[0]
            return next((p for p in fitting if content.decode(p) == content.decode(name)), name)
    return "latin-1"


def encoding_of(content: bytes, hints: TextHints) -> Encoding:
    if hints.encoding:
        return Encoding(hints.encoding)
    for mark, name in _MARKS:
        if content.startswith(mark):
            return Encoding(name)
    head = content[:4000]
    for order, high_bytes in (("le", head[1::2]), ("be", head[0::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return Encoding(f"utf-16-{order}")
    if _fits(content, "utf-8"):
        return Encoding("utf-8")
    return Encoding(_code_page(content, hints.expected), is_guess=True)


def encoding_findings(table: RawTable) -> list[Finding]:
    if not table.encoding_is_guess:
        return []
    text = f"Text is read as {table.encoding}, a guess; change the encoding if names look wrong."
    return [Finding("encoding", text)]
