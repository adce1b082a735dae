"""Finds installed fonts for labels in any script."""

import unicodedata

from matplotlib import font_manager

_DEFAULT = "DejaVu Sans"  # ships with Matplotlib


def legible(texts: list[str], vector: bool) -> tuple[list[str], list[str]]:
    """(the texts, font families that can draw them).

    Where no font has a character, a picture shows its escape rather than an empty box.
    """
    missing = {c for text in texts for c in text if unicodedata.category(c) != "Cf"}
    families = []
    regular = (
        f for f in font_manager.fontManager.ttflist if f.style == "normal" and f.weight == 400
    )
    for font in sorted(regular, key=lambda font: (font.name != _DEFAULT, "Sans" not in font.name)):
        if not missing:
            break
        if font.name.startswith(("Last Resort", "cm")) or "Color" in font.name:
            continue  # placeholders, TeX's own encodings, and bitmaps
        try:
            glyphs = font_manager.get_font(
                font_manager.findfont(font_manager.FontProperties(family=[font.name]))
            ).get_charmap()
        except (OSError, RuntimeError):
            continue
        if covered := {c for c in missing if ord(c) in glyphs}:
            families.append(font.name)
            missing -= covered
    if not vector:
        texts = ["".join(ascii(c)[1:-1] if c in missing else c for c in text) for text in texts]
    return texts, [*families, "sans-serif"]
