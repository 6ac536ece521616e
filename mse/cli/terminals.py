"""Text that survives the user's shell and code page."""

import codecs
import re
import shlex
import sys
import unicodedata
from collections.abc import Sequence

_SPELLINGS = {
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "→": "->",
    "−": "-",
    "–": "-",
    "—": "-",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "∞": "inf",
}


def _in_ascii(character: str) -> str:
    """Failing a spelling, its escape, so that two names never look the same."""
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return "..." if character == "…" else character.encode("ascii", "backslashreplace").decode()


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def spell_what_cannot_be_encoded() -> None:
    """Windows redirects in a local code page. UTF-8 is no cure: PowerShell would garble it."""
    codecs.register_error("mse.spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="mse.spelled")


def _is_plain(word: str) -> bool:
    return bool(re.fullmatch(r"[\w./\\:+-]+", word))


def _for_cmd(word: str) -> str:
    if _is_plain(word):
        return word
    # A percent sign can be escaped only outside quotes. Backslashes before a quote are doubled.
    parts = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)


def _for_powershell(word: str) -> str:
    if re.search(r'[$`"“”„%]', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return _for_cmd(word)


def to_paste(words: Sequence[str], platform: str | None = None) -> str:
    """A command for this system's shell. On Windows it is one line if both shells read it alike."""
    if (platform or sys.platform) != "win32":
        return shlex.join(words)
    cmd, powershell = (" ".join(map(quote, words)) for quote in (_for_cmd, _for_powershell))
    return cmd if cmd == powershell else f"In cmd:\n{cmd}\nIn PowerShell:\n{powershell}"
