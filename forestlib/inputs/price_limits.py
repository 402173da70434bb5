"""Whether prices are ones that their unit ever fetches. If they are not, the unit is usually another."""

import re

import pandas as pd

from forestlib.inputs.price_units import BOARDS, MEASURES, Selling
from forestlib.mixed.products import LOG_RULES
from forestlib.treelist.questions import Choice, Question, QuestionError
from forestlib.wording import called

# In dollars or euros, the most that the middle price of a list may be. These are judgement: several times what fine
# sawlogs bring. Veneer is sold by the cubic metre or the board foot, so those limits leave room for it.
HIGHEST = {"m3": 6_000, "m3sk": 6_000, "ft3": 75, "ccf": 7_500, "cord": 2_500, "stacked m3": 1_500}
HIGHEST |= {"tonne": 3_000, "ton": 3_000, "bf": 40, BOARDS: 40_000}
LOWEST = {
    BOARDS: 10,
    "ccf": 0.5,
}  # for the best price of a list. A price of 1 a m³ is a way to plan for volume.
SPREAD = 5  # one price may be this many times the limit, and pulp's limit is this many times lower
# About how many of each currency make a dollar. Only the order of magnitude matters.
_RATES = {
    r"€|£|eur|euros?|usd|us\$|gbp|chf|cad|aud|nzd": 1,
    r"pln|zł": 4,
    r"sek|nok|dkk|kr": 10,
    r"czk|kč": 25,
    r"¥|jpy|yen": 150,
}
_US_MEASURES = ("ft3", "ccf", "cord", "ton", "bf", BOARDS)


def check_prices(rows: pd.DataFrame, name: str, selling: Selling) -> list[str]:
    """Raise `QuestionError` for prices beyond their limits, and return a note on those that pass on trust.

    `rows` has each `price` as it was given, its `measure`, whether it is for `pulp`, whether it `named` its unit,
    and the `text` in which a currency may stand.
    """
    notes = []
    for (measure, pulp), part in rows[rows["price"] > 0].groupby(["measure", "pulp"]):
        rate = _rate(part["text"].iloc[0], measure, selling)
        odd, side = _beyond(part["price"], measure.removesuffix(" ob"), pulp, rate or 1)
        if not side:
            continue
        wood, unit = "pulpwood" if pulp else "timber", MEASURES[measure].name
        finding = f"{name}: a price of {odd:,.10g} for one {unit} is far {side} what {wood} ever fetches"
        if selling.price_unit == measure:
            notes.append(f"{finding}. It is used, because {called('price_unit')} names that unit.")
        elif rate is None and side == "above":
            notes.append(
                f"{finding} in euros or dollars. Unless it is in another currency, check it and its unit."
            )
        else:
            raise QuestionError([_question(finding, measure, pulp, part["named"].any(), selling)])
    return notes


def _beyond(prices: pd.Series, measure: str, pulp: bool, rate: float) -> tuple[float, str]:
    """The price that is out of bounds, and "above" or "below"; an empty word if none is."""
    highest = rate * HIGHEST[measure] / (SPREAD if pulp else 1)
    if prices.quantile(0.5, interpolation="lower") > highest or prices.max() > SPREAD * highest:
        return prices.max(), "above"
    return prices.max(), "below" if prices.max() < LOWEST.get(measure, 0) and not pulp else ""


def _rate(text: str, measure: str, selling: Selling) -> float | None:
    """How many of the prices' currency make a dollar; None if that is not known. The sign $ is also the peso's."""
    for said in text, selling.currency:
        for pattern, rate in _RATES.items():
            if re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", said.casefold()):
                return rate
    american = selling.units == "us" or measure.removesuffix(" ob") in _US_MEASURES
    return 1 if american and selling.currency.strip() in ("", "$") else None


def _question(finding: str, measure: str, pulp: bool, named: bool, selling: Selling) -> Question:
    remedy = "Correct the price, or write its unit with it, as in 20 $/cord or 450 $/MBF."
    others = []
    if not named and not pulp and measure == BOARDS:
        others = [Choice("If it is for one board foot", {"price_unit": "bf"})]
    elif not named and not pulp:
        others = [
            Choice(
                f"If it is for 1,000 board feet, {rule.title()} rule",
                {"price_unit": BOARDS, "log_rule": rule},
            )
            for rule in LOG_RULES
        ]
        likely = ("cord", "ton", "m3") if measure.startswith("ft3") else ()
        others += [Choice(f"If it is for one {MEASURES[unit].name}", {"price_unit": unit}) for unit in likely]
    right = Choice(f"If it really is for one {MEASURES[measure].name}", {"price_unit": measure})
    text = f"{finding}. {remedy} If it is in another currency, give {called('currency')}."
    return Question(text, (*others, right), fields=("currency",))
