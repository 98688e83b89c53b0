"""Turn bytes into text, in whichever encoding they were saved."""

import codecs
import re

WESTERN = "cp1252"

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ESCAPED_TO_WESTERN = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}
# A table has too few words for statistical detectors, which mistake a Chinese header for Korean. Instead we
# use the byte ranges in which each code page keeps its most common characters.
_COMMON_BYTE_PAIRS = {
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_COMMON_LETTERS = {
    "cp1251": "оеаинтсрвлкм",
    "cp1253": "αάοόιίεέτσςνηυρλκ",
    "cp1255": "יוהלרבתמאשנן",
    "cp1256": "اليمونرتبةعس",
}


def decode_text(data: bytes) -> tuple[str, str | None]:
    """Return the text, and the code page that had to be guessed if it is not Unicode."""
    if encoding := wide_encoding(data):
        return data.decode(encoding), None
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        page = guess_code_page(data[: 2**20].rsplit(b"\n", len(data) > 2**20)[0])
    if page == WESTERN:  # The text may have been pasted into a UTF-8 file.
        return data.decode("utf-8", errors="surrogateescape").translate(_ESCAPED_TO_WESTERN), page
    return data.decode(page, errors="replace"), page


def wide_encoding(data: bytes) -> str | None:
    """Return the variant of UTF-16 or UTF-32 that the bytes are in, or None."""
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    # UTF-16 without a byte order mark has a zero in every other byte.
    bare = ("utf-16-be" if even > odd else "utf-16-le") if 4 * abs(even - odd) > len(data[:400]) else None
    return next((encoding for mark, encoding in _BOMS if data.startswith(mark)), bare)


def is_binary(data: bytes) -> bool:
    """Return whether the bytes hold control characters that do not occur in text."""
    start = data[:4000].decode(wide_encoding(data) or "latin-1", "replace")
    return bool(re.search("[\0-\x08]", start))


def guess_code_page(data: bytes) -> str:
    """Return the Windows code page in which bytes that are not UTF-8 look most like a language."""
    escaped = data.decode("utf-8", errors="surrogateescape")
    runs = set(re.findall("([A-Za-z]?)([\udc80-\udcff]+)(?=([A-Za-z]?))", escaped))
    # Languages in the Latin alphabet have an accent here and there, and other scripts have whole words.
    accents = [len(run) == 1 or (len(run) <= 3 and bool(before or after)) for before, run, after in runs]
    scores = {page: _common_share(data, page) for page in (*_COMMON_BYTE_PAIRS, *_COMMON_LETTERS)}
    if sum(accents) >= 0.9 * len(accents) and not (
        scores["cp932"] == 1 and re.search(b"([\x81-\x83].){2}", data)
    ):
        western = escaped.translate(_ESCAPED_TO_WESTERN)
        if re.search("[£³¹¥¿¯¾¼][a-zà-ÿ]", western) and not re.search(r"(^|\W)¿", western):
            return "cp1250"
        return "cp1254" if re.search("[þýð]", western) else WESTERN
    # Korean bytes lie within the range of common Chinese, but Chinese text would soon leave the Korean part.
    if scores["cp949"] == 1 and len(set(data.decode("cp949")) - set(map(chr, range(128)))) >= 6:
        return "cp949"
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0.5 else WESTERN


def _common_share(data: bytes, page: str) -> float:
    """Return the share of the non-ASCII characters that are common ones in this code page's language."""
    try:
        characters = [character for character in set(data.decode(page)) if not character.isascii()]
    except UnicodeDecodeError:
        return 0
    if page in _COMMON_BYTE_PAIRS:
        everyday = [re.fullmatch(_COMMON_BYTE_PAIRS[page], c.encode(page), re.DOTALL) for c in characters]
        return sum(map(bool, everyday)) / len(characters)
    return 0.99 * sum(c.lower() in _COMMON_LETTERS[page] for c in characters) / len(characters)
