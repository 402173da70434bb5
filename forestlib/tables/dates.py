"""A cell's text as a year with a fraction, whichever way its date is written."""

import calendar
import datetime
import re
import unicodedata

from forestlib.tables.words import words

_MONTHS = (
    "jan ene|feb fev|mar mrz|apr abr avr|may mai|jun juin|jul juil|aug ago aou|sep set|oct okt out|nov|"
    "dec dez dic"
)


def read_year(text: str, day_first: bool) -> float | None:
    """`text` as a year with a fraction, or None. It is a year, a date, or a spreadsheet's day number."""
    text = re.sub(r"[T ]\d{1,2}:\d\d.*", "", unicodedata.normalize("NFKC", text))
    text = re.sub(r"^([12])[.,' ](\d{3})$", r"\1\2", text)  # a spreadsheet may show 2004 as 2,004
    try:
        if re.fullmatch(r"\d{4}([.,]\d+)?", text):
            return float(text.replace(",", "."))
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            date = datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5]))
        elif re.fullmatch(r"\d{8}", text):
            date = datetime.date.fromisoformat(text)
        else:
            date = _date(text, day_first)
    except ValueError:
        return None
    return date.year + (date.timetuple().tm_yday - 1) / (365 + calendar.isleap(date.year))


def any_year(text: str) -> float:
    """`text` as a year, whether the day or the month comes first; 0 if it is none."""
    return read_year(text, True) or read_year(text, False) or 0


def _date(text: str, day_first: bool) -> datetime.date:
    parts = re.findall(r"\d+|[^\W\d]+", " ".join(words(text)))
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if not part.isdecimal() and part not in ("de", "st", "nd", "rd", "th")]
    if not numbers or 4 not in (len(numbers[0]), len(numbers[-1])):
        raise ValueError(text)
    year_first = len(numbers[0]) == 4
    year, *rest = map(int, numbers if year_first else numbers[-1:] + numbers[:-1])
    if names:
        [name] = names
        months = enumerate(_MONTHS.split("|"), 1)
        [month] = [i for i, starts in months if name.startswith(tuple(starts.split()))]
        rest.insert(0, month)
    elif not year_first and (day_first or "." in text):  # nobody writes the month first with points
        rest.reverse()
    month, day = rest if len(rest) != 1 else (rest[0], 15)
    return datetime.date(year, month, day)
