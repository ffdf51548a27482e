"""What a single cell of text says: a number, a date, a time of day, or nothing."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal

Kind = Literal["missing", "number", "time", "text"]

DAY = 86_400_000_000
HOUR = 3_600_000_000
MINUTE = 60_000_000
SECOND = 1_000_000
"""Times are counted in microseconds."""

PLAIN_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"})
LIKELY_MISSING = frozenset(
    {"-", "--", "---", "–", "—", "?", ".", "..", "n.a.", "missing", "#nv"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_NUMBER_SPELLING = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NUMBERS = {
    mark: re.compile(
        rf"([-+]?) ?(\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}](\d*))?([eE][-+]?\d+)? ?(%?)"
    )
    for mark, group in (".,", ",.")
}

_MONTH_NAMES = (
    "january januar janvier enero jän",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7}
_ZONE_HOURS |= {"mdt": -6, "pst": -8, "pdt": -7}

_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.? ?m\.?)?"
    rf" ?({'|'.join(_ZONE_HOURS)})? ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
_ANY_CLOCK = re.compile(r"[\d:h]*([.,]\d+)?( ?[a-z][a-z./_]*){0,2}( ?[-+][\d:]+)?")  # valid or not
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d(?::\d\d)?) ?[-–] ?\d\d?:\d\d(?::\d\d)?")
_DATE_THEN_CLOCK = re.compile(r"(.{6,}?)(?:,? (?:at )?|t|_)(\d\d?(?:[:h]\d\d| ?[ap]\.?m).*)")
_DOTTED_CLOCK = re.compile(r"(?<=\d{2}[ t])(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d):?(\d\d)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATE_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_年月日]+)")
_DATE_GLUE = re.compile(r"[-/., 年月日]*")
_EPOCH = date(1970, 1, 1).toordinal()


def clean(cell: str) -> str:
    """A name without padding, line breaks, invisible marks or a spreadsheet's ``="..."``."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def parse_number(cell: str, decimal: str) -> float | None:
    """The value of a clean cell under one decimal mark; the other may group thousands."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_NUMBER_SPELLING))
    match = _NUMBERS[decimal].fullmatch(cell.removeprefix("'"))
    if match is None or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    value = float(
        f"{sign}{re.sub(r'[^0-9]', '', whole) if whole.isascii() else whole}.{fraction}{exponent}"
    )
    return value / 100 if percent else value


@lru_cache(maxsize=4096)
def parse_clock(cell: str) -> tuple[int, int | None] | None:
    """The time since midnight in a clean, lower-case cell, and any offset from UTC."""
    match = _CLOCK.fullmatch(cell)
    if match is None or not (match[2] or match[5]):
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    if match[5]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match[5] == "p")
    time = hour * HOUR + minute * MINUTE + second * SECOND + int((match[4] or "").ljust(6, "0")[:6])
    offset = None if match[6] is None else _ZONE_HOURS[match[6]] * HOUR
    if match[7]:
        size = int(match[8]) * HOUR + int(match[9] or 0) * MINUTE
        offset = (offset or 0) + (size if match[7] == "+" else -size)
    if minute > 59 or second > 59 or time > DAY or abs(offset or 0) > 14 * HOUR:
        return None
    return time, offset


def start_of_range(cell: str) -> str:
    """``08:00`` from ``08:00-08:15``, which alone in a cell is no offset from UTC."""
    match = _CLOCK_RANGE.fullmatch(cell)
    return match[1] if match else cell


@dataclass(frozen=True)
class DateReadings:
    """The days since 1970 that a date may mean; None where a reading is impossible."""

    day_first: int | None
    month_first: int | None
    short_year_first: int | None = None
    dotted: bool = False


@lru_cache(maxsize=4096)
def parse_date(cell: str) -> DateReadings | None:
    """The readings of a clean, lower-case cell that has the form of a date, valid or not."""
    cell = _WEEKDAY.sub("", cell)
    if not _DATE_GLUE.fullmatch(_DATE_PART.sub("", cell)):
        return None
    parts = _DATE_PART.findall(cell)
    numbers = [number for number, _ in parts if number]
    words = [word for _, word in parts if word and word not in ("of", "de")]
    if any(len(number) > 4 for number in numbers):
        return None
    if words:
        if len(words) > 1 or words[0] not in _MONTHS or len(numbers) not in (1, 2):
            return None
        day, year = ["1", *numbers][-2:]
        day, year = (year, day) if len(day) == 4 else (day, year)
        if len(year) != 4 and (len(year), len(numbers)) != (2, 2):
            return None
        found = _days(year, _MONTHS[words[0]], day)
        return DateReadings(found, found)
    if re.fullmatch(r"\d{4}[-/]\d\d|\d\d?/\d{4}", cell):
        month, year = sorted(numbers, key=len)
        numbers = [year, month, "1"]
    if len(numbers) != 3 or len(numbers[1]) > 2:
        return None
    first, middle, last = numbers
    if len(first) == 4 and len(last) <= 2:
        found = _days(first, middle, last)
        return DateReadings(found, found)
    if len(first) > 2 or len(last) not in (2, 4):
        return None
    year_first = _days(first, middle, last) if len(first) == len(last) else None
    readings = _days(last, middle, first), _days(last, first, middle)
    return DateReadings(*readings, year_first, "." in cell)


def _days(year: str, month: str | int, day: str) -> int | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the time of day of a clean, lower-case cell; the latter may be empty."""
    match = _DATE_THEN_CLOCK.fullmatch(cell)
    if match is None or match[1].isdigit():
        cell = _COMPACT.sub(lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00")), cell)
        cell = _DOTTED_CLOCK.sub(lambda m: ":".join(m.groups("00")), cell)
        match = _DATE_THEN_CLOCK.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def is_clock(cell: str) -> bool:
    return parse_clock(start_of_range(clean(cell).lower())) is not None


def kind_of(cell: str) -> Kind:
    if cell.replace(".", "", 1).isdecimal():
        return "number"
    cell = clean(cell).lower()
    if cell in PLAIN_MISSING or cell in LIKELY_MISSING:
        return "missing"
    if len(cell) > 80:
        return "text"
    if parse_number(cell, ".") is not None or parse_number(cell, ",") is not None:
        return "number"
    day, clock = split_stamp(cell)
    is_stamp = parse_date(day) and _ANY_CLOCK.fullmatch(clock)
    return "time" if is_stamp or is_clock(cell) else "text"
