"""The escapes of Office Open XML, which spells a character such as a carriage return _x000D_."""

import re

_ESCAPE = "_x([0-9A-Fa-f]{4})_"


def escaped(text: str) -> str:
    """Text to store, so that a name which merely looks like an escape is shown as it is."""
    return re.sub(f"(?={_ESCAPE})_", "_x005F_", text)


def unescaped(text: str) -> str:
    """The text that a spreadsheet shows. As in a text file, each line ends in a line feed."""
    if "_x" not in text:
        return text
    units = re.sub(_ESCAPE, lambda match: chr(int(match[1], 16)), text)
    # The escapes count in UTF-16, where an emoji takes two.
    whole = units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return re.sub("\r\n?", "\n", whole)


def respelt_for_openpyxl(xml: bytes) -> bytes:
    """The same shared strings with no x005F_ in them.

    openpyxl deletes those letters, after which an escaped underscore would start a false escape.
    """
    return re.sub(
        f"{_ESCAPE}|x005F_".encode(),
        lambda match: match[0].lower() if match[1] else b"_x0078_005F_",
        xml,
    )
