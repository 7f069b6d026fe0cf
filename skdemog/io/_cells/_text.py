"""Bytes to text, in whichever encoding a file was saved, and text to cells."""

import codecs
import csv
import io
import re
from contextlib import suppress
from itertools import compress, islice

import numpy as np
import pandas as pd

from skdemog.io._cells._sheet import HEADER_WITHIN, Score, Sheet, check_size, trim

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has no symbols inside words, no long runs of accents and no stretches of UTF-8.
_MISREAD = re.compile(
    r"\w*(?:[\ufffd\u0192]|[^\0-\xa0\u2013-\u2026]{4}|\xc3[\xa1-\xbf]"
    r"|[a-zA-Z][\xa1-\xa9\xaf-\xb3\xb8\xb9\xbc-\xbf\u2020-\u2030][a-z])\w*"
)
# The words that the readers rely on, whose umlaut an editor may have replaced.
_UMLAUTS = "männl männer jährig älter bevölk sterbefäll ausländ zuzüg fortzüg märz württ thüring"
_LOST = re.compile("\ufffd+|\xef\xbf\xbd|\\?\\??")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, which show themselves, and otherwise Windows-1252."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 4 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", errors="replace")
        odd = _MISREAD.search(text)
        if encoding or odd:
            found = f"not {encoding}" if encoding else "neither UTF-8 nor Windows-1252"
            where = repr(odd[0]) if odd else f"byte {error.start}"
            raise ValueError(
                f"The file is {found}: see {where}. Name its code page, such as "
                "encoding='cp1250', or save it as UTF-8."
            ) from None
    return text.replace("\ufeff", "").rstrip("\x1a")


def mend(text: str) -> str:
    """Undo what can be undone of an earlier save in the wrong encoding."""
    if "\xc3" in text:  # UTF-8 that was shown as Windows-1252 and saved so
        with suppress(UnicodeError):
            text = text.encode("cp1252").decode()
    if _LOST.search(text):
        for word in _UMLAUTS.split():
            before, umlaut, after = re.split("([äöü])", word)
            text = re.sub(f"(?i)(?<={before})(?:{_LOST.pattern})(?={after})", umlaut, text)
    return text


def split(text: str, score: Score) -> Sheet:
    """Split text at the delimiter that gives one of its first lines the best ``score``."""
    text = re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text
    if "\0" in text:
        raise ValueError("It is not text, a workbook or Parquet. Save it as one of these.")
    lines = [line[:100_000] for line in islice(io.StringIO(text), HEADER_WITHIN)]

    def merit(delimiter: str) -> tuple[float, int]:
        spaced = (" ".join(line.split()) if delimiter == " " else line for line in lines)
        rows = [
            next(csv.reader([x], delimiter=delimiter, skipinitialspace=True), []) for x in spaced
        ]
        scores = [score([trim(cell) for cell in row]) for row in rows if len(row) > 1]
        # Spaces also occur within labels, so they separate only lines of one length.
        if delimiter == " ":
            lengths = np.bincount([len(row) for row in rows if row] or [0])
            full = [abs(len(row) - lengths.argmax()) <= 1 for row in rows if len(row) > 1]
            scores = list(compress(scores, full)) if 2 * lengths.max() > len(scores) else []
        return max(scores, default=0), len(scores) * (delimiter != " ")

    delimiter = max(_DELIMITERS, key=merit)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", re.sub(r"[ \t\xa0]+", " ", text))
    if delimiter * 100 in text:  # a spreadsheet pads its lines up to its last formatted cell
        text = "\n".join(line.rstrip(delimiter) for line in text.split("\n"))
    width = 1 + max(line.count(delimiter) for line in io.StringIO(text or " "))
    size = width * text.count("\n")
    check_size(8 * size if size > len(text) else size)  # one long line pads all the others
    try:
        cells = pd.read_csv(
            io.StringIO(text + "\n"),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != " ",
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"Its quotation marks do not pair up ({error}).") from None
    return Sheet.clean("", cells, delimiter)
