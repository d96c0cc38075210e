"""What stands in a log's cell in place of a value."""

import re

MISSING = ("", "null", "nat", "nan", "n/a", "na", "none", "-")  # in place of a time
NO_NAME = ("null", "nan", "n/a", "\\n", "-")  # fewer, since 'NA' or 'None' may be a real one
# In every language most of a spreadsheet's errors look like #DIV/0! or #NAME?. These are the others, mostly for #N/A.
_UNMARKED = (
    "N/A NV N/D N/B N/V N/DISP I/T I/A YOK HIÁNYZIK NEDOSTUPNÝ NENÍ_K_DISPOZICI Н/Д Δ/Υ GETTING_DATA "  # noqa: RUF001
    "Error Fehler Erreur Deleted"
)
ERROR_VALUE = rf"(?i:'?#(?:[^\s#0-9][^#]{{0,28}}[!?]|{'|'.join(_UNMARKED.split())})|(?:Err|Fehler) ?: ?[57][0-9][0-9])"


def is_blank(text: str) -> bool:
    return text.lower() in MISSING or bool(re.fullmatch(ERROR_VALUE, text))
