"""Keeps the map's labels inside it on a phone, where they are largest beside the picture."""

from unicodedata import east_asian_width

from pyomo_drp.report.web.markup import Html, tag

_PHONE_SCALE = 2.4  # This is the greatest --fit in report.css.
# By whether it is a hive's, a label's font and its gap from the site, as in shared.css.
_FONT = {False: 11.0, True: 13.0}
_GAP = {False: 12.0, True: 14.0}
_BOLD = 1.13  # A hive's letters are this times as wide.


def label_inside(
    text: str, side: str, is_hive: bool, spot: tuple[float, float], size: tuple[float, float]
) -> Html:
    """The label of the site at a spot, on the given side if there is room for it there."""
    x, y = spot
    width, height = size
    font = _PHONE_SCALE * _FONT[is_hive]
    gap = _PHONE_SCALE * _GAP[is_hive]
    length = font * sum(map(_letter_em, text)) * (_BOLD if is_hive else 1)
    has_room = {
        "above": y >= gap + font,
        "below": height - y >= gap + font,
        "right": width - x >= gap + length,
        "left": x >= gap + length,
    }
    if not has_room[side]:
        side = "above" if has_room["above"] else "below"
    shift = max(length / 2 - x, 0) + min(width - x - length / 2, 0)
    is_shifted = shift and side in ("above", "below")
    return tag(f"text.{side}", text, style=f"--dx:{shift / font:.2f}em" if is_shifted else None)


def _letter_em(letter: str) -> float:
    """No letter is much wider than this, in any usual font."""
    if east_asian_width(letter) in "WF" or letter in "MWmw\u2026@%":
        return 1.0
    if letter in " .,:;'()-Iiljft":
        return 0.42
    return 0.78 if letter.isupper() else 0.64
