"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import re
import warnings
from contextlib import suppress
from pathlib import Path

from netsim.case.limits import TABLE_BYTES
from netsim.support.errors import Fault, InputError, InputWarning
from netsim.support.fields import composed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The code pages among Python's codecs, by its own names for them. Others, such as unicode_escape, rewrite the text.
_CODE_PAGE = re.compile(
    r"ascii|(cp|ptcp|kz)\d+|(iso8859|iso2022|koi8|mac|euc)[-_].+|(shift_jis|gb|big5).*|tis-620|johab|hz|hp-roman8"
)


def read_bytes(path: Path, limit: int = TABLE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise InputError(Fault("is not a file" if path.exists() else "does not exist", file=str(path)))
        if path.stat().st_size > limit:
            raise InputError(Fault(f"is larger than the limit of {limit // 10**6} MB", file=str(path)))
        return path.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=str(path))) from None


def read_text(path: Path, limit: int = TABLE_BYTES) -> str:
    """With every line end as a newline."""
    text = _decoded(read_bytes(path, limit), str(path))
    if "\0" in text:
        raise InputError(Fault("is not a text file", file=str(path)))
    return composed(re.sub(r"\r+\n?", "\n", text)).lstrip("\ufeff").rstrip("\x1a")


def _decoded(data: bytes, file: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE):
        with suppress(LookupError, UnicodeError):
            if _CODE_PAGE.fullmatch(code_page := codecs.lookup(declared[1].decode()).name):
                return data.decode(code_page)
    for name, high_bytes in (("utf-16-le", data[1:2000:2]), ("utf-16-be", data[:2000:2])):
        if not encoding and high_bytes.count(0) > len(high_bytes) / 2:
            encoding = name
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    # Western text has its accents one or two at a time. Longer runs are Cyrillic, Greek or East Asian.
    if encoding or re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        raise InputError(Fault("the text's encoding cannot be told: save the file as UTF-8", file=file, line=line))
    if re.search(rb"[\xc2\xc3][\x80-\xbf]", data):
        raise InputError(Fault("is UTF-8 but for this line: correct it, and save the file as UTF-8", (), file, line))
    doubt = Fault("is not UTF-8, and is read as Windows-1252: if names look wrong, save it as UTF-8", (), file, line)
    warnings.warn(str(doubt), InputWarning, stacklevel=2)
    return data.decode("cp1252")
