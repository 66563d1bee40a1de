"""The figures' font, with a short copy in front of it.

A PDF embeds the letters that it uses. Matplotlib cuts those out of the font anew for each file, and
with the whole of DejaVu Sans that takes longer than drawing the figure. The copy has the same
letters for the usual text, and any other letter comes from the whole font.
"""

import atexit
import functools
import tempfile
from pathlib import Path

from fontTools import subset
from matplotlib import font_manager

_WHOLE, _SHORT = "DejaVu Sans", "DejaVu Sans, shortened"
_USUAL_LETTERS = [*range(ord(" "), ord("~") + 1), *map(ord, "βχ→−±×…²₁₀")]


@functools.cache
def families() -> list[str]:
    """For Matplotlib's `font.family`."""
    options = subset.Options(glyph_names=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "MATH"]  # not needed for text
    font = subset.load_font(str(font_manager.findfont(_WHOLE)), options)
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=_USUAL_LETTERS)
    subsetter.subset(font)

    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    path = Path(folder.name, "short.ttf")
    font.save(path)
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(str(path), name=_SHORT))
    return [_SHORT, _WHOLE]
