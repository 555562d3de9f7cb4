"""Bytes as text: Unicode in any form, or the Western code pages where the text bears them out."""

import codecs
import re

from ...core.errors import InputError

ENCODING_HINT = "save the file as UTF-8, or name its encoding with --encoding (such as cp1251)"
UNDECODED = re.compile("[\ud800-\udfff]")

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What shows that a code page is the wrong one: signs that Western text lacks, a quotation mark
# within a word, or a run of accents, which is how other scripts come out.
_NOT_WESTERN = re.compile(r"[^\0-\x7fÀ-ÿ\xa0°µ²³§±·€£®©–—…„“”‘’]|\w[„“”]\w|[^\0-\x7f\xa0°]{4}")
_NOT_GERMAN = re.compile(r"[^\0-\x7fäöüÄÖÜß°µ]|[^\0-\x7f]{4}")
_CODE_PAGES = (("cp1252", _NOT_WESTERN), ("mac_roman", _NOT_GERMAN), ("cp850", _NOT_GERMAN))
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]")


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text without its byte-order mark. Raises InputError where the encoding is unclear."""
    text = decode_leniently(data, encoding)
    if found := UNDECODED.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line} is in an unknown encoding: {ENCODING_HINT}")
    return text


def decode_leniently(data: bytes, encoding: str | None = None) -> str:
    """As `decode_text`, but unclear bytes stay as lone surrogates, which `UNDECODED` finds.

    A remark in an unknown code page then stops no one who only needs the figures beside it.
    """
    encoding = encoding or _wide_encoding(data)
    return (_decode(data, encoding) if encoding else _decode_narrow(data)).removeprefix("\ufeff")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit and Latin letter.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start + 1} is not {encoding}: {ENCODING_HINT}") from None
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is no known text encoding (--encoding)") from None


def _decode_narrow(data: bytes) -> str:
    text = data.decode("utf-8", "surrogateescape")
    if UNDECODED.search(text) and not text.startswith("\ufeff") and not _UTF8_LETTER.search(data):
        for encoding, unlikely in _CODE_PAGES:
            if not unlikely.search(western := data.decode(encoding, "replace")):
                return western
    return text
