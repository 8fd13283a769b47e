"""Fonts for names in scripts that a figure's own font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_REGULAR_WEIGHT = 400
_FONT_ERRORS = (OSError, RuntimeError, ValueError)


def add_fallback_fonts(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the characters that no font has."""
    undrawable: set[str] = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own_font = font_manager.findfont(text.get_fontproperties())
        lacking = {character for character in text.get_text() if character.isprintable()}
        lacking -= _characters_of(own_font)
        families = list(text.get_fontfamily())
        for character in sorted(lacking):
            family = _family_with(character)
            if family is None:
                undrawable.add(character)
            elif family not in families:
                families.append(family)
        text.set_fontfamily(families)
    return undrawable


@cache
def _family_with(character: str) -> str | None:
    return next((family for family, path in _installed().items() if character in _characters_of(path)), None)


@cache
def _installed() -> dict[str, str]:
    """The file of each family that has an upright face, sans-serif families first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and would never see one that was installed after our warning.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(*_FONT_ERRORS):
            manager.addfont(path)
    # Last Resort has a box for every character.
    fonts = [font for font in manager.ttflist if font.style == "normal" and "Last Resort" not in font.name]
    fonts.sort(key=lambda font: ("Sans" not in font.name, font.weight != _REGULAR_WEIGHT, font.name))
    files: dict[str, str] = {}
    for font in fonts:
        files.setdefault(font.name, font.fname)
    return files


@cache
def _characters_of(path: str) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except _FONT_ERRORS:
        return frozenset()
    return frozenset(map(chr, font.get_charmap())) if font.scalable else frozenset()
