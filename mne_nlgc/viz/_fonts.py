"""Finds installed fonts for the characters that Matplotlib's own font lacks."""

import unicodedata
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from .._utils._logging import warn


def font_files(text: str) -> list[str]:
    """Return Matplotlib's font, and then as few others as ``text`` needs."""
    files = [str(font_manager.findfont("DejaVu Sans"))]
    missing = _lacking(files[0], text)
    while missing and (other := _best_font(missing)):
        files.append(other)
        missing = _lacking(other, missing)
    return files


def single_font(text: str) -> str:
    """Return the file of the one font that has most of ``text``."""
    file = min(font_files(text), key=lambda each: len(_lacking(each, text)))
    _warn_of(_lacking(file, text))
    return file


def add_fallbacks(fig: Figure) -> None:
    """Give each text of ``fig`` the further fonts that it needs."""
    missing = ""
    for artist in fig.findobj(Text):
        if (text := artist.get_text()).isascii():
            continue
        files = font_files(text)
        artist.set_fontfamily([*artist.get_fontfamily(), *map(_family, files)])
        for file in files:
            text = _lacking(file, text)
        missing += text
    _warn_of(missing)


def _warn_of(missing: str) -> None:
    if missing:
        warn(
            f"No installed font can draw {''.join(dict.fromkeys(missing))!r}. Install "
            "one for this script, such as Noto Sans (for Chinese, Noto Sans CJK)."
        )


def _lacking(file: str, text: str) -> str:
    font = font_manager.get_font(file)
    return "".join(
        each
        for each in sorted(set(text))
        if not font.get_char_index(ord(each)) and unicodedata.category(each)[0] != "C"
    )


@cache
def _best_font(characters: str) -> str | None:
    """Return the installed font that has most of them, of the plainest style."""
    scores = {}
    # Not Matplotlib's list, which lacks the fonts installed since it was cached.
    for file in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(file)
            font_manager.ttfFontProperty(font)  # raises for fonts of bitmaps
        except (OSError, RuntimeError, ValueError):
            continue
        n_held = sum(bool(font.get_char_index(ord(each))) for each in characters)
        # This one has a placeholder for every character.
        if n_held and "lastresort" not in font.family_name.lower().replace(" ", ""):
            plain = font.style_name in ("Regular", "Book")
            scores[file] = n_held, plain, "Sans" in font.family_name
    return max(scores, key=scores.__getitem__, default=None)


@cache
def _family(file: str) -> str:
    """Make a font known to Matplotlib, and return its name."""
    if all(font.fname != file for font in font_manager.fontManager.ttflist):
        font_manager.fontManager.addfont(file)
    return font_manager.get_font(file).family_name
