"""From bytes to text. Unicode marks itself; a code page is taken only when the text is clearly in it."""

import codecs
import itertools
import re
import unicodedata

from ridefair.errors import InputError

UNREADABLE = "\ufffd"
ENCODING_REMEDY = "Save the file as UTF-8, or name its code page with --encoding, such as cp1252, cp1251 or gbk."

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A run that starts with a letter or a byte past ASCII. Two-byte code pages use ASCII letters as second bytes.
_WORD = re.compile(rb"[@-~\x80-\xff]+")
_HIGH = re.compile(rb"[\x80-\xff]")
_PUNCTUATION = set("€£¥°–—‘’“”«»…·×§©®™№\u00a0")  # noqa: RUF001
_ALPHABETS = {"cp1251": "CYRILLIC", "cp1253": "GREEK", "cp1255": "HEBREW", "cp1256": "ARABIC"}
_FINAL_LETTERS = set("\u03c2\u05da\u05dd\u05df\u05e3\u05e5")  # Greek and Hebrew, only at the end of a word.
_WESTERN = "cp1252"


def _western_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error("ridefair.western", _western_byte)


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the file that starts with these bytes is in one of them."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    sample = start[:400]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if one was needed. What cannot be told is left as `UNREADABLE`.

    So a doubtful letter in a column or a comment that nobody reads stops nothing.
    """
    if wide := wide_encoding(data):
        return data.decode(wide, "replace"), None
    data = data.removeprefix(codecs.BOM_UTF8)
    if is_utf8(data):
        return data.decode(), None
    encoding = encoding or guess_code_page(data)
    if encoding == _WESTERN:
        # This also mends a UTF-8 file in which a few letters were typed under Windows.
        return data.decode("utf-8", "ridefair.western"), encoding
    return data.decode(encoding or "utf-8", "replace"), encoding


def guess_code_page(data: bytes) -> str | None:
    """The one Windows code page in which the words that are not UTF-8 make sense, if there is one."""
    lines = itertools.islice((line for line in data.splitlines() if not line.isascii()), 5_000)
    found = dict.fromkeys(word for line in lines for word in _WORD.findall(line) if _HIGH.search(word))
    words = list(found)[:1_000]
    broken = [word for word in words if not is_utf8(word)]
    if _makes_sense(broken, _WESTERN):
        return _WESTERN
    pages = [page for page in ("cp1250", *_ALPHABETS, "gbk", "cp949", "cp932", "cp950") if _makes_sense(words, page)]
    sample = b" ".join(words)
    if "cp949" in pages and len(set(sample.decode("cp949"))) > 12:
        # Korean bytes are always valid Chinese, but this many Chinese characters are never all valid Hangul.
        return "cp949"
    if len(pages) <= 1:
        return pages[0] if pages else None
    import charset_normalizer

    matches = charset_normalizer.from_bytes(sample, cp_isolation=pages, threshold=0.3)
    ranked = sorted(((match.coherence - match.chaos, match.encoding) for match in matches), reverse=True)
    if ranked and ranked[0][0] > max([0.0] + [score for score, _ in ranked[1:]]) + 0.1:
        return ranked[0][1]
    return None


def _makes_sense(words: list[bytes], page: str) -> bool:
    """Whether nearly all of the words look like words of the languages that use this code page."""
    try:
        texts = [word.decode(page) for word in words]
    except UnicodeDecodeError:
        return False
    return sum(_is_word(text, page) for text in texts) >= 0.9 * len(texts)


def _is_word(text: str, page: str) -> bool:
    letters = [char for char in text if char not in _PUNCTUATION]
    foreign = "".join(char for char in letters if not char.isascii())
    scripts = {unicodedata.name(char, "?").split()[0].split("-")[0] for char in foreign}
    word = "".join(letters)
    cased = word.islower() or word.isupper() or word.istitle() or word == word.swapcase()
    if page in (_WESTERN, "cp1250"):
        mostly_ascii = len(foreign) <= 1 or (len(foreign) <= 0.75 * len(word) and cased)
        return scripts <= {"LATIN"} and mostly_ascii
    if page in _ALPHABETS:
        misplaced = not _FINAL_LETTERS.isdisjoint(word[:-1])
        if page == "cp1253" and len(word) > 4 and not word.isupper():
            # This tells Greek from Russian: a long word has one accent.
            misplaced |= unicodedata.normalize("NFD", word).count("\u0301") != 1
        return scripts <= {_ALPHABETS[page]} and cased and foreign == word and not misplaced
    # In these code pages the everyday characters fill one range of first bytes.
    first = [char.encode(page, "replace")[0] for char in foreign]
    if page == "cp949":
        return all(0xB0 <= byte <= 0xC8 for byte in first) and min(foreign.encode(page) or b"\xff") > 0xA0
    if page == "cp932":
        return all(0x81 <= byte <= 0x9F for byte in first)
    if page == "cp950":
        return all(0xA1 <= byte <= 0xC6 for byte in first) and min(foreign.encode(page) or b"\xff") < 0x80
    everyday = sum(0xB0 <= byte <= 0xD7 or byte in (0xA1, 0xA3, 0xA8) for byte in first)
    return 2 * everyday >= len(first) and min(foreign.encode(page) or b"\xff") > 0xA0


def refuse_unreadable(where: object, text: str) -> None:
    """Raise if `text` has a letter that could not be decoded."""
    if UNREADABLE in text:
        raise InputError(f"{where}: {text[:60]!r} is not UTF-8, and its code page is unclear. {ENCODING_REMEDY}")
