"""What a price is for: the measure that a header or a parameter names, and how much wood that is."""

import math
import re
from dataclasses import dataclass

from forestlib.checks import InputError
from forestlib.mixed.products import LOG_RULES, WHOLE_STEM
from forestlib.species import BARK, Species
from forestlib.tables.words import PULP, words
from forestlib.units import CURRENCY, FOOT, SHORT_TON, show

CORD = 80 * FOOT**3  # m³ of wood in a stack of 128 ft³
STACKED = 0.65  # m³ of wood in a stacked metre
USUAL_WEIGHT = 1.0  # t of fresh logs with their bark, for each m³ of wood of an unknown species
BOARDS = "mbf"


@dataclass(frozen=True)
class Measure:
    """A unit in which timber is sold."""

    name: str
    spellings: str
    """A pattern for its words in lower case, without spaces."""
    size: float
    """In m³ of wood; in t if it is `by_weight`; in thousands if it counts board feet."""
    by_weight: bool = False


MEASURES = {
    "m3": Measure("cubic metre", r"(solid)?(m3|cbm|cubicmet(re|er)s?|e?fm|festmeter)(f?ub|f|or)?", 1),
    "m3sk": Measure("cubic metre of whole stem with bark", r"m3sk|vfm(mr)?", 1 / WHOLE_STEM),
    "ft3": Measure("cubic foot", r"ft3|cuft|cf|cubicf(oo|ee)?t", FOOT**3),
    "m3 ob": Measure("cubic metre over bark", r"m3f?(ob|pb|mb|cc)|e?fmmr", 1 / BARK),
    "ft3 ob": Measure("cubic foot over bark", r"(ft3|cuft|cf)ob", FOOT**3 / BARK),
    "ccf": Measure("hundred cubic feet", r"ccf|cunits?", 100 * FOOT**3),
    "cord": Measure("cord", r"cords?|cd", CORD),
    "stacked m3": Measure("stacked metre", r"rm|raummeter|e?ster(es?|eo)?|stacked(m3?|met(re|er))", STACKED),
    "tonne": Measure("tonne", r"(green)?(t|tonnes?|metrictons?|tonelada)", 1, by_weight=True),
    "ton": Measure("short ton", r"(green)?(short)?tons?", SHORT_TON, by_weight=True),
    "bf": Measure("board foot", r"bf|bdft|boardf(oo|ee)?t", 0.001),
    BOARDS: Measure("thousand board feet", r"mbf|mfbm|(thousand|1?000|m)(bf|bdft|boardf(ee)?t)", 1),
}  # fmt: skip

PRODUCTS = {
    "sawtimber": r"saw(timber|logs?)?|stammholz|sageholz",
    "pulp": rf"{PULP}|fuel",
}
PRODUCT_WORDS = re.compile(rf"\b({'|'.join(PRODUCTS.values())})\b", re.IGNORECASE)
PRICE = r"(net|unit|timber)?(price|stumpage|value|preis|erlos|precio|prix|pris|prezzo|preco)\w*"
# Words beside a price that say nothing of its unit.
_PLAIN = "|".join(
    [
        *(PRICE, CURRENCY, *PRODUCTS.values(), *LOG_RULES, r"(19|20)\d\d"),
        "of|the|in|on|for|net|netto|unit|timber|wood|stem|tree|standing|stump|average|avg|mean|current|local"
        "|market|estimated?|low|high|rule|scale|int|inch|1|4|median|de|du|au|en|sur|pied?|ab|auf|stock|erntekostenfrei",
    ]
)
# How a measure says that it includes the bark, or does not. The German o.R. is "without bark".
_OVER_BARK = re.compile(
    r"\b((over|outside|with|incl\w*) ?bark|o ?b|m ?r|mit rinde|i ?r|in rinde|"
    r"sur ecorce|con corteza|c ?c|(pa|med) bark|p ?b)\b"
)
_UNDER_BARK = re.compile(
    r"\b((under|inside|without|excl\w*) ?bark|[ui] ?b|o ?r|ohne rinde|sous ecorce|sin corteza|s ?c)$"
)
_DIVIDER = re.compile(r"/(?!4\b)|(?<![^\W_])(?:per|pro|je|por|par)(?![^\W_])", re.IGNORECASE)


def product_of(text: str) -> str:
    """The one of `PRODUCTS` that `text` names; empty if it names none."""
    found = (
        name for name, pattern in PRODUCTS.items() for word in words(text) if re.fullmatch(pattern, word)
    )
    return next(found, "")


def measure_of(text: str) -> str | None:
    """The one of `MEASURES` that `text` names. It is empty if `text` names no unit, and None if an unknown one."""
    before, *after = _DIVIDER.split(text)
    if after and re.search(r"\b(cents?|ct|pence|thousands?|tsd|1?000|[kt]eur)\b|¢", before.casefold()):
        return None  # the money is not counted in ones
    phrase = " ".join(words(" ".join(after) if after else before))
    phrase, over_bark = _OVER_BARK.subn("", phrase)
    said = _UNDER_BARK.sub("", phrase).split()
    unit = "".join(word for word in said if not re.fullmatch(_PLAIN, word))
    found = _spelt(unit) if unit else None if after else _glued("".join(said))
    if over_bark or _OVER_BARK.search(" ".join(words(before))):
        return with_bark(found or "m3") if found is not None else None
    return found


def with_bark(measure: str) -> str:
    """The same `measure` over bark. Weights and stacks include the bark anyway."""
    return f"{measure} ob" if f"{measure} ob" in MEASURES else measure


def mentioned(text: str) -> str:
    """The units of timber that a title, a remark or a species' header names, as a header would; else empty."""
    said = words(text)
    runs = {"".join(said[i:j]) for i in range(len(said)) for j in range(i + 1, i + 4)}
    runs -= {"t", "cf", "cd", "rm"}  # in running text, these are more often something else
    after_stroke = measure_of(text) if _DIVIDER.search(text) else ""
    found = [name for name, one in MEASURES.items() if any(re.fullmatch(one.spellings, run) for run in runs)]
    if after_stroke:
        found = [after_stroke]
    elif {"bf", BOARDS} <= set(found):
        found.remove("bf")
    if _OVER_BARK.search(" ".join(said)):
        found = list(dict.fromkeys(map(with_bark, found)))
    currency, rules = "$" if "$" in text else "", [rule for rule in LOG_RULES if rule in said]
    return f"{currency}/{' or '.join(found)} {' '.join(rules)}".strip() if found else ""


def _glued(header: str) -> str | None:
    """The measure in a header without spaces, such as PRICEPERMBF."""
    match = re.fullmatch(rf".*?(?:price|value|stumpage|preis)(?:{CURRENCY})?(per|pro)?(.+)", header)
    if not match:
        return ""
    return _spelt(match[2]) or (None if match[1] else "")


def _spelt(unit: str) -> str | None:
    return next((name for name, measure in MEASURES.items() if re.fullmatch(measure.spellings, unit)), None)


@dataclass(frozen=True)
class Selling:
    """How a user's prices are meant, wherever they name no unit that is known."""

    units: str = "metric"
    log_rule: str | None = None
    price_unit: str | None = None
    currency: str = ""

    def measure(self, text: str, place: str, product: str = "") -> str:
        """The measure of a price under the header `text`. Raises `InputError`, about `place`, if it is unsure."""
        found = measure_of(text)
        if found is None and not self.price_unit:
            raise InputError(
                f"{place} is priced in a unit that is not understood. If it is one of {', '.join(MEASURES)}, give "
                "that as price_unit. If not, or if it counts cents or thousands, convert the prices."
            )
        if found == "ton" and self.units == "metric" and not self.price_unit and "$" not in text:
            found = "ton" if "short" in words(text) else "tonne"
        if found and self.price_unit == with_bark(found) and not _UNDER_BARK.search(" ".join(words(text))):
            found = self.price_unit
        plain = "ft3" if self.units == "us" else "m3"
        if product == "pulp":
            given = None if self.price_unit in (BOARDS, "bf") else self.price_unit
            return found or given or plain
        found = found or self.price_unit or (BOARDS if self.log_rule else plain)
        if found in (BOARDS, "bf"):
            self._check_rule(text, place)
        return found

    def _check_rule(self, text: str, place: str) -> None:
        named = [rule for rule in LOG_RULES if rule in words(text)]
        if named and named[0] != self.log_rule:
            raise InputError(f"{place} is priced by the {named[0].title()} rule. Give log_rule {named[0]}.")
        if not self.log_rule:
            raise InputError(
                f"{place} is priced by the mbf, and one log rule can give twice the board feet of another. Give "
                f"the buyer's as log_rule: {', '.join(LOG_RULES)}."
            )


def weight_of(measure: str, species: Species | None) -> float:
    """The green weight (t/m³) by which a `measure` of that `species` is converted; NaN if it is no weight."""
    if not MEASURES[measure].by_weight:
        return math.nan
    return species.green_weight if species else USUAL_WEIGHT


def size_of(measure: str, species: Species | None) -> float:
    """The m³ of wood in one `measure` of that `species`, or its thousands of board feet."""
    unit = MEASURES[measure]
    return unit.size / weight_of(measure, species) if unit.by_weight else unit.size


def conversion(measure: str) -> str:
    """A sentence on how much wood a `measure` was taken for; empty if that is exact."""
    if measure in ("m3", "ft3", "ccf", "bf", BOARDS):
        return ""
    unit, wood = MEASURES[measure], show("timber", size_of(measure, None), ".3g")
    if unit.by_weight:
        return (
            f"A {unit.name}, weighed fresh and with bark, is converted to wood by each species' green weight. For an "
            f"unknown species it is taken to hold {wood}."
        )
    return f"A {unit.name} is taken to hold {wood} of merchantable wood, under bark."
