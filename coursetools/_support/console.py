"""Printing to an output that may not know our characters, such as a Windows pipe in cp1252."""

import sys

_PLAIN = {"✓": "ok:", "✗": "wrong:", "○": "o", "−": "-", "≤": "<=", "≥": ">=", "≈": "~"}


def say(text: str) -> None:
    """Print, with a plain stand-in for each character that the output cannot encode."""
    try:
        print(text)
    except UnicodeEncodeError:
        encoding = sys.stdout.encoding
        plain = text.translate(str.maketrans(_PLAIN))
        print(plain.encode(encoding, "namereplace").decode(encoding))
