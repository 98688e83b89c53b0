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
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}
# A table has too few words for statistical detectors, which take a Chinese header for Korean. What does tell
# the code pages apart is where each keeps its everyday characters.
_EVERYDAY_PAIRS = {
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_EVERYDAY_LETTERS = {
    "cp1251": "оеаинтсрвлкм",
    "cp1253": "αάοόιίεέτσςνηυρλκ",
    "cp1255": "יוהלרבתמאשנן",
    "cp1256": "اليمونرتبةعس",
}


def decode_text(data: bytes) -> tuple[str, str | None]:
    """The text, and the code page that had to be assumed if it is not Unicode."""
    if encoding := wide_encoding(data):
        return data.decode(encoding), None
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        page = code_page(data[: 2**20].rsplit(b"\n", len(data) > 2**20)[0])
    if page == WESTERN:  # perhaps pasted into UTF-8
        return data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES), page
    return data.decode(page, errors="replace"), page


def wide_encoding(data: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32, if it is one."""
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    # Without its mark, UTF-16 shows by a zero in every other byte.
    bare = ("utf-16-be" if even > odd else "utf-16-le") if 4 * abs(even - odd) > len(data[:400]) else None
    return next((encoding for mark, encoding in _BOMS if data.startswith(mark)), bare)


def is_binary(data: bytes) -> bool:
    """Whether the bytes have control characters that no text has."""
    start = data[:4000].decode(wide_encoding(data) or "latin-1", "replace")
    return bool(re.search("[\0-\x08]", start))


def code_page(data: bytes) -> str:
    """The Windows code page in which bytes that are not UTF-8 read most like a language."""
    strays = data.decode("utf-8", errors="surrogateescape")
    runs = set(re.findall("([A-Za-z]?)([\udc80-\udcff]+)(?=([A-Za-z]?))", strays))
    # Languages in the Latin alphabet have an accent here and there, and other scripts have whole words.
    accents = [len(run) == 1 or (len(run) <= 3 and bool(before or after)) for before, run, after in runs]
    scores = {page: _everyday_share(data, page) for page in (*_EVERYDAY_PAIRS, *_EVERYDAY_LETTERS)}
    if sum(accents) >= 0.9 * len(accents) and not (
        scores["cp932"] == 1 and re.search(b"([\x81-\x83].){2}", data)
    ):
        western = strays.translate(_STRAY_BYTES)
        if re.search("[£³¹¥¿¯¾¼][a-zà-ÿ]", western) and not re.search(r"(^|\W)¿", western):
            return "cp1250"
        return "cp1254" if re.search("[þýð]", western) else WESTERN
    # Hangul lies within the range of everyday Chinese, which would soon stray beyond it.
    if scores["cp949"] == 1 and len(set(data.decode("cp949")) - set(map(chr, range(128)))) >= 6:
        return "cp949"
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0.5 else WESTERN


def _everyday_share(data: bytes, page: str) -> float:
    try:
        characters = [character for character in set(data.decode(page)) if not character.isascii()]
    except UnicodeDecodeError:
        return 0
    if page in _EVERYDAY_PAIRS:
        everyday = [re.fullmatch(_EVERYDAY_PAIRS[page], c.encode(page), re.DOTALL) for c in characters]
        return sum(map(bool, everyday)) / len(characters)
    return 0.99 * sum(c.lower() in _EVERYDAY_LETTERS[page] for c in characters) / len(characters)
