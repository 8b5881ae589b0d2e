"""Commands for the user to paste, quoted for the shell of this system."""

import os
import re
import shlex
from collections.abc import Iterable


def command_line(words: Iterable[str], windows: bool = os.name == "nt") -> str:
    return " ".join(map(_for_windows, words)) if windows else shlex.join(words)


def _for_windows(word: str) -> str:
    """cmd takes single quotes for text, and acts on signs such as & unless they are in double ones."""
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # A backslash is itself, but for a run of them before a quote.
    escaped = re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + 2 * found[2], word)
    return f'"{escaped}"'
