"""Bytes to text, in whichever encoding a file was saved."""

import codecs
import re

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
