"""Names as people type them, and text that is safe to show."""

import re
import unicodedata

_DIRECTION_CONTROLS = r"\u202a-\u202e\u2066-\u2069"
_DROPPED_FROM_NAMES = re.compile(rf"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b{_DIRECTION_CONTROLS}]")
# What a terminal obeys, what reorders the text after it, and what UTF-8 or XML cannot hold.
_UNSAFE = re.compile(rf"[\x00-\x08\x0b-\x1f\x7f-\x9f{_DIRECTION_CONTROLS}\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """The text with each control character spelt out as Python would, except tabs and line feeds."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def tidy(name: str) -> str:
    """A name to keep: composed accents, single spaces and no ASCII control characters."""
    return " ".join(unicodedata.normalize("NFC", _DROPPED_FROM_NAMES.sub("", name)).split())


def plain(name: str) -> str:
    """A name to write or draw: one line of harmless text, with the same `name_key`."""
    return visible(tidy(name))


def unguarded(text: str) -> str:
    """Without the apostrophe that our own sheets put before what looks like a formula."""
    if "'" not in text:
        return text
    return ";".join(
        part[1:] if part[:1] == "'" and is_formula(part[1:]) else part for part in text.split(";")
    )


def is_formula(text: str) -> bool:
    return unicodedata.normalize("NFKC", text).lstrip(' "').startswith(("=", "+", "-", "@"))


def name_key(name: str) -> str:
    """What two spellings of one hub or shop have in common. Spreadsheets turn 12 into 12.0."""
    key = unguarded(unicodedata.normalize("NFKC", plain(name)).casefold())
    return re.sub(r"^(\d+)[.,]0$", r"\1", key)


def header_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", name_key(header))


def is_mere_number(name: str) -> bool:
    """Whether a hub has only the name that placing it gave it."""
    return re.fullmatch(r"hub \d+", name_key(name)) is not None
