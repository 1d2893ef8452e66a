"""Bytes as text, in an encoding that the file itself gives evidence for."""

import codecs
import io
import re
import unicodedata
from itertools import islice

from polyframe.core.errors import InputError
from polyframe.core.tabular import limits

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western, Cyrillic, Central European, Japanese, Chinese, Korean, Greek, and those of old Macs and DOS.
_CODE_PAGES = "cp1252 cp1251 cp1250 cp932 gb18030 cp950 cp949 euc_jp cp1253 mac_roman cp850".split()  # noqa: SIM905
_UNITS = r"(?<![^\W\d])μm|°c"
# Enough text to tell the encoding by.
_SAMPLE_LINES, _SAMPLE_BYTES, _SAMPLE_WORDS = 200, 20_000, 300
# The second byte of an East Asian character may look like ASCII, but never like a digit or a separator.
_LEGACY_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][\x40-\xff]{0,60}")


def decode(data: bytes, words: str) -> str:
    """Text whose lines end in a line feed. `words` is a regular expression for what it is expected to say."""
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    # Fixed-width exports pad some text with NUL, and DOS ended a file with Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    limits.ROWS.check(data.count(b"\n"))
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Line by line, since a file that was edited on two systems has two encodings.
        legacy = (line[:_SAMPLE_BYTES] for line in io.BytesIO(data) if not _is_utf8(line))
        found = dict.fromkeys(_LEGACY_WORD.findall(b"".join(islice(legacy, _SAMPLE_LINES))))
        page = _code_page(b" ".join(islice(found, _SAMPLE_WORDS)), words)
        return "".join(
            line.decode("utf-8" if _is_utf8(line) else page, "replace") for line in io.BytesIO(data)
        )


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) <= len(data) / 4 and not re.search(rb"[\x01-\x08]", data):
        return None
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) < len(data) / 4:
        raise InputError("is neither text nor an xlsx workbook. Export it as one of those.")
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(sample: bytes, words: str) -> str:
    """The code page that spells the most expected words. A heading or two is too little for statistics."""
    expected = re.compile(f"{_UNITS}|{words}" if words else _UNITS)

    def score(page: str) -> int:
        text = unicodedata.normalize("NFKC", sample.decode(page, "replace")).lower()
        found = "".join(match[0] for match in expected.finditer(text))
        return len(found.encode()) - len(found) - text.count("\ufffd")

    scores = {page: score(page) for page in _CODE_PAGES}
    best = [page for page in _CODE_PAGES if scores[page] == max(scores.values())]
    if len(best) == 1 or not re.search(rb"[\x80-\xff]{2}", sample):
        return best[0]
    import charset_normalizer

    guess = charset_normalizer.from_bytes(sample, cp_isolation=best).best()
    return guess.encoding if guess else best[0]
