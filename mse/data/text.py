"""Text files as editors and spreadsheets save them."""

import codecs
import re
import tomllib
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from mse.ground.errors import InputError
from mse.ground.size_limits import MAX_FILE_BYTES

# UTF-32's mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: is over {MAX_FILE_BYTES / 1e6:.0f} MB; give yearly totals, not raw records"
        )
    return content


def decode(content: bytes, name: str) -> tuple[str, str | None]:
    """The text with plain line ends, and the code page if one had to be assumed."""
    encoding = next((known for mark, known in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    assumed = None
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        assumed = _code_page(content)
        text = content.decode(assumed, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{name}: is not a text file; save it as CSV (UTF-8) or xlsx")
    return re.sub(r"\r*\n|\r", "\n", text), assumed


def _code_page(content: bytes) -> str:
    """A few accents are too little to detect from, and nearly always Western European."""
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    windows = ["cp1252", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp874"]
    best = from_bytes(content, cp_isolation=windows).best()
    return best.encoding if best else "cp1252"


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path.name)[0]


# Each cell of a grid reads its preset.
_parsed = lru_cache(maxsize=8)(tomllib.loads)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return deepcopy(_parsed(text))
    try:
        # Text pasted from a web page or an email has no-break spaces.
        return tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        raise InputError(f"{path.name}: is not valid TOML: {error}.{_mend(line)}") from None
    except RecursionError:
        raise InputError(f"{path.name}: is nested too deeply; flatten its tables") from None


def _mend(line: str) -> str:
    if "\\" in line:
        return " Write paths with / or put them in single quotes."
    if re.search("[“”‘’]", line):
        return " Use straight quotes."
    if re.search(r"=\s*\d+,\d", line):
        return " Use a point for decimals, and no thousands separators."
    return f" Check quotes and brackets in: {line[:80]}" if line else ""
