"""Which index a file's name or a table's title speaks of, and whether it is the relative one."""

import re
import unicodedata

from enso_recon.series.names import RELATIVE, known_name

_GAP = r"[ ._,·-]"
_NINO = re.compile(
    rf"""nin[oa](?P<gap>{_GAP}*)
    (?P<box> 3\.?4
      | (?: 3{_GAP}*(?:(?:p|pt|point|dot){_GAP}*)?4 | 1(?:{_GAP}|[+&p]|and|plus)*2 | 3 | 4 )
        (?= \D | $ | (?:18|19|20)\d\d ) )""",
    re.VERBOSE,
)
_ANOTHER_BOX = re.compile(r"[\W_]*(and|to|vs|minus|plus|[a-uw-z])?[\W_]*3?4(?!\d)")
_LENGTH = re.compile(r"(mo|mon|month|mth|yr|year|day|deg|km)s?(?![a-z])|x\d")
_RELATIVE_NAME = re.compile(
    rf"""(?<![a-z]) (?: r{_GAP}?nin[oa] | roni(?![a-z])
        | rel(?:ative)? (?!{_GAP}*to(?![a-z])(?!.*tropic)|{_GAP}*hum) (?=nin|oni|sst|[^a-z]|$) )
    | nin[oa][\d ._+-]*\da?_?r(?![a-z\d])""",
    re.VERBOSE,
)
_RELATIVE_TITLE = re.compile(
    r"\brel(ative|\.)?[ _](sst|sea|nino|oni|ocean|ind|anom)|\br(nino|oni\b)|\bnino[\d.+]*r\b"
    r"|(minus|relative to) (the )?(20 ?.?s|tropic)"
)


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def nino_boxes(text: str) -> set[str]:
    """The Niño boxes that the text mentions.

    >>> sorted(nino_boxes("nino3_4 and Niño 3_1950-2020"))
    ['nino3', 'nino34']
    """
    return {"nino" + re.sub(r"\D", "", match["box"]) for match in _NINO.finditer(_plain(text))}


def name_from_file(file_name: str) -> tuple[str, bool]:
    """What to call a series that has no heading, and whether the name leaves its box in doubt."""
    plain, boxes = _plain(file_name), nino_boxes(file_name)
    start = file_name.split(".")[0] or "series"
    if not boxes:
        return start, False
    runs_on = any(map(_runs_on, _NINO.finditer(plain)))
    may_be_relative = re.search(r"[a-z]rnin[oa]", plain)
    if len(boxes) > 1 or runs_on or may_be_relative:
        stem = re.sub(r"\.[a-z]+$", "", file_name, flags=re.IGNORECASE)
        return f"{stem}_series" if known_name(stem) else stem, True
    box = boxes.pop()
    return RELATIVE[box] if name_says_relative(file_name) else box, False


def _runs_on(match: re.Match[str]) -> bool:
    """Whether the number goes on, as in nino3+4, or may be a length, as in nino3_4month."""
    box, rest = match["box"], match.string[match.end() :]
    if box in ("34", "3.4", "12", "1+2"):
        return False
    stands_apart = match["gap"] or len(box) > 1
    return bool((stands_apart and _LENGTH.match(rest)) or (box == "3" and _ANOTHER_BOX.match(rest)))


def name_says_relative(name: str) -> bool:
    """Whether the name of a file or a sheet speaks of a relative index."""
    return _RELATIVE_NAME.search(_plain(name)) is not None


def title_says_relative(title: str) -> bool:
    """Whether the title speaks of a relative index, and not of anomalies relative to a period."""
    return _RELATIVE_TITLE.search(_plain(title)) is not None
