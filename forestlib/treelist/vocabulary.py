"""The names and units that foresters give the columns of a tree list."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from forestlib.checks import InputError
from forestlib.tables.words import key, split_unit, words
from forestlib.units import sizes, spellings, usual_name

CENTIMETRES = sizes("cm", "mm", "cm", "dm", "m", "in", "ft") | {"1/10 in": 0.254}
INCHES = ("in", "1/10 in")  # US field computers often leave the decimal point out
HECTARES = sizes("ha", "ha", "hectares", "km2", "m2", "qm", "sqm", "ac", "acre", "acres", "ft2", "sqft")
MONTHS = "months?|monate|meses|mois"
NUMBERED = "t|yr|year|census|survey"  # before the number of a survey, as in dbh_t1
_LENGTH, _AREA = spellings("length"), spellings("area")

_YEAR = r"(?:1[89]|20)\d\d"
_YEARS = "y|yrs?|years?|a|jahre|anos|ans"
_GIRTH = "girth|gbh|cbh|cap|circumference|circ|umfang|perimetro|circonference|circunferencia"
_STEMS = (
    "stems|trees|n|count|frequency|freq|(number|num|no|nb|n)(of|de)?(trees|stems|tiges)|"
    "(tree|stem)count|anzahl|stammzahl|stamme|stk|pies|arboles|tiges"
)
_COUNT = f"(n|no|nr|num|numero)?(de)?({_STEMS}|no|nr|st|stck|stuck|number)"
_AMOUNT = f"({_COUNT}|density|densidad|dichte|expansion(factor)?|weight)"
_PER = f"{_AMOUNT}({_COUNT})?(per|pro|je|por|par)?1?"

# What may stand in brackets after a header, for the roles whose numbers another unit would change.
_BRACKETS = {
    "stems": f"({_COUNT})?((per|on|in)?plot)?",
    "stems_per_ha": "(?!.*(00|thousand|tsd|mil)).*",
    "stems_per_acre": "(?!.*(00|thousand)).*",
    "basal_area_factor": "|m2(per)?ha1?|(ft2|sqft)(per)?ac(re)?",
    "plot_radius": f"|{_LENGTH}",
    "age": f"(in)?({_YEARS}|{MONTHS})|total|bh",
    "plot_area": f"(in)?({_AREA})",
    "stand_area": f"(in)?({_AREA})",
    "stand_age": f"(in)?({_YEARS})?",
}
_STAND = "stand|bestand(e?s)?|rodal|(sub)?compartment|cpt|abteilung|peuplement|kuvion?"

_SIZE = "(dbh|bhd|dap|d|dia|diam|diamet(er|ro|re)|durchmesser|class|size)"
_EDGE = f"{_SIZE}?({{}})({_SIZE}|limit|edge|bound)?((?!m$)({_LENGTH}))?"

# For each role, patterns for a header's key, from the surest to the least sure.
NAMES = {
    "stems_per_ha": [f"{_PER}(ha|hectares?|hektar|hectarea)1?|{_AMOUNT}?(tph|sph)|nrepha"],
    "stems_per_acre": [f"{_PER}(ac|acre)1?|{_AMOUNT}?tpa|tpaunadj"],
    "tree": [
        "(tree|baum|arbol|arbre|arvore)(id|no|nr|num|number|nummer|tag)?|(id|no|nr)(tree|arbol|arbre)",
        "tag|id|nr|no|num|nummer|numero",
        "(n|num|numero)(de)?(arbol|arbre|arvore|albero|pie)|individual(id)?|nrdrzewa|cislostromu|puu(nro)?|tradnr",
    ],
    "stem": ["stem(id|no|nr|number|tag)?"],
    "subplot": ["subp|subplot"],
    "plot": [
        "(id|no|nr)?((sample)?plot|parcela|parzelle|placette|probe(kreis|flache)|stichprobe)(id|no|nr|number|name)?",
        "(stand|bestand|rodal|compartment|abteilung)(id|no|name)?",
        "(sample)?(point|punkt|punto)(id|no|nr|number)?|(num|numero|n)(de)?(plac(ette)?|parcela|plot)|koeala|provyta",
    ],
    "species": [
        "(tree)?species(id|code|name)?|sp|spp|spcd|baumart|art|especie|essence|espece",
        "taxon(id)?|specie|gatunek|drevina",
    ],
    "year": [
        "(survey|meas|measurement|inventory|census|aufnahme|mess)(year|yr|jahr)",
        "(year|yr|jahr|ano|anio|annee)((of|de)?(survey|measure(d|ment)|inventario|medicion))?|"
        "invyr|time(yr|years?)",
        "exactdate",
        "(survey|meas|measurement|inventory|census|aufnahme|mess)?(date|datum)|fecha|data",
    ],
    "survey": [
        "(survey|census|inventory|visit|cycle|campaign|aufnahme|inventur|inventario|censo)(id|no|nr|number)?|time"
    ],
    "age": [f"{whose}(age|alter|edad|idade)(in)?({_YEARS}|{MONTHS})?" for whose in ("(tree)?", "stand")],
    "stand_age": [f"(({_STAND})(age|alter)|(age|edad)(of|du|del)?({_STAND}))(in)?({_YEARS})?"],
    "stand_area": [
        f"(({_STAND})(area|size|flache|ala)|(area|superficie|surface)(of|du|del)?({_STAND}))(in)?({_AREA})?"
        f"|({_STAND})(ha|hectares|ac|acres)"
    ],
    "removed": ["removed|removal|cut|felled|harvested|thinned|entnommen|entnahme|ausgeschieden|cortado"],
    "dead": ["dead|died|death|mortality|tot|abgestorben|muerto|mort", "isdead|dead(flag|tree|yn)|snag"],
    "alive": ["alive|live|living", "is(alive|live)|lebend|vivo|vivant"],
    "status": [f"((tree)?status(cd)?|fate|zustand|estado)({_YEAR})?"],
    "sampled": ["(plot)?(sampled|visited)"],
    "stems": [_STEMS, "number"],
    "basal_area_factor": ["(baf|basalareafactor|prism(factor)?|zahlfaktor)(m2ha|(ft2|sqft)ac(re)?)?"],
    "plot_radius": ["(plot(radius)|radiusofplot|probekreisradius)(m|ft)?"],
    "measuring_height": [
        "(hom|pom|(heightof|pointof)measure(ment)?|measur(ement|ing)height|messhohe)(m|cm|ft)?"
    ],
    "height": [
        "(tree|total|tot|baum)?(height|t?ht|hgt|h|hohe|hoehe|altura|hauteur|altezza)(total)?(in)?(m|dm|cm|ft|feet)?"
    ],
    "volume": ["(tree|stem|total)?(volume?|volumen|vol|v)(m3|dm3|ft3|cuft)?|(tree|stem)(m3|dm3|ft3)"],
    "grade": ["(tree|log|stem|butt)?(grade|quality)(cd|code|class)?|gute(klasse)?|qualitat|calidad|qualite"],
    "plot_area": [
        f"(plot(area|size)|flachengro(ss|s)e)(in)?({_AREA})?",
        "(area|flache|superficie)(in)?(ha|hectares|ac|acres?)",
    ],
    "threshold": ["(smallestdbh|(dbh|cal+iper)threshold|kluppschwelle)(mm|cm|in)?"],
    "lower": [_EDGE.format("lower|from|min(imum)?|von|desde"), _EDGE.format("over|ab")],
    "upper": [_EDGE.format("upper|(up)?to|max(imum)?|bis|hasta")],
}

_BREAST_HEIGHT = re.compile(r"(?i)(at )?(?<!\d)(1[.,]3[07]? ?m|13[07] ?cm|4[.,]5 ?(ft|feet))\b")
_TENTHS = re.compile(r"(?i)(?<![\d.])(1/10(th)?s?|0?\.1|tenths?)( of)?( an)? ?in(ch(es)?)?\b")
_DIAMETER = re.compile(
    r"(?:mean|avg|average|tree|stem|mid|midpoint)?"
    r"(?:(?P<sure>dbh|bhd|dap|dhp|diamet(?:er|ro|re)(?:normal)?|diam|(?:brusthohen)?durchmesser)"
    rf"|(?P<girth>{_GIRTH})"
    r"|(?P<weak>dia|dn|dg|qmd|d)|(?P<size>(?:size)?(?:class|klasse|clase|classe)(?:diametrica)?|midpoint))"
    r"(?:atbreastheight|(?:at)?(?:130cm|13[07]?(?:m(?!m$))?|45ft)|ob)?"
    rf"(?P<reading>[1-9](?!\d)|(?:{NUMBERED})\d(?!\d)|[abxy]$|ns|ew|wo|ow|min|max|cross|kreuz)?"
    r"(?P<classes>(?:class|klasse|stufe)?(?:midpoint|mid|centre|center|mitte)?)"
    rf"(?P<year>{_YEAR})?(?:(?:in|en)?(?P<unit>{_LENGTH}))?(?P<late>{_YEAR})?"
)


class Diameter(NamedTuple):
    """What a header says about its diameters. A lower `rank` is a surer name; `unit` may be empty."""

    rank: int
    unit: str = ""
    girth: bool = False
    classes: bool = False
    year: int | None = None
    reading: str = ""
    """What tells it from the tree's other diameter, as 2 does in `dbh2`."""


def diameter(header: str) -> Diameter | None:
    """What `header` says, if it names diameters, girths or diameter classes."""
    if (tenths := _TENTHS.search(header)) and (plain := diameter(header.replace(tenths[0], "in"))):
        return plain._replace(unit="1/10 in")
    match = _DIAMETER.fullmatch(re.sub(f"^({_YEAR})(.*)", r"\2\1", key(header)))
    if not match or (match["weak"] == "dia" and "í" in header.casefold()):  # "día" is a day
        return None
    rank = next(i for i, kind in enumerate(["sure", "girth", "weak", "size"]) if match[kind])
    classes, year = bool(match["classes"] or match["size"]), match["year"] or match["late"]
    unit = usual_name(match["unit"] or "", "length") or ("in" if re.search('["″]', header) else "")
    girth, reading = bool(match["girth"]), match["reading"] or ""
    return Diameter(2 * rank + classes, unit, girth, classes, int(year) if year else None, reading)


def short_year(header: str) -> str:
    """The two digits that may be a year in a header of diameters, as in `dbh98` or `DBH '09 (mm)`; else empty."""
    for number in re.finditer(r"(?<![\d.,/])\d\d(?![\d.,/])", _BREAST_HEIGHT.sub("", header)):
        rest = diameter(header.replace(number[0], "", 1))
        if rest and not (rest.year or rest.reading or rest.classes):
            return number[0]
    return ""


def any_diameter(header: str) -> Diameter:
    """As `diameter`, for a column that is known to hold diameters, whatever its name."""
    if usual := diameter(header) or diameter(header.replace(short_year(header), "", 1)):
        return usual
    girth = any(re.fullmatch(rf"{_GIRTH}|\w*umfang", word) for word in words(header))
    unit = "1/10 in" if _TENTHS.search(header) else unit_of(_BREAST_HEIGHT.sub("", header), "length")
    return Diameter(0, unit, girth)


def stated_unit(text: str) -> tuple[str, bool]:
    """The unit of length in a user's `text`, such as "inches" or "girth mm", and whether it is a girth."""
    parts = words(str(text))
    if _TENTHS.search(str(text)):
        return "1/10 in", "girth" in parts
    rest = [part for part in parts if part not in ("girth", "circumference")]
    match = re.fullmatch(f"(?:in)?({_LENGTH})", "".join(rest) or "cm")
    if not match or not parts:
        raise InputError(
            f"There is no diameter unit {text!r}. Use mm, cm, m, in or '1/10 in', or one such as 'girth cm'."
        )
    return usual_name(match[1], "length"), len(rest) < len(parts)


def unit_of(header: str, kind: str, glued: Iterable[str] = ()) -> str:
    """The usual name of the unit of that `kind` which ends `header`, or a part of its brackets; else empty.

    A unit is a word or two, or a sign. Only one of `glued` may also be the end of a word, as in `HTFT`.
    """
    bracket = split_unit(header)[1]
    candidates = []
    for part in [*re.split(r"[,;]| [ou]b\b| over bark", bracket), header]:
        candidates += [part, *words(part)[-1:], "".join(words(part)[-2:])]
    candidates += [unit for unit in glued if key(header).endswith(unit)]
    return next(filter(None, (usual_name(text, kind) for text in candidates)), "")


def strange_unit(role: str, header: str) -> str:
    """The unit in brackets after `header`, if the numbers of `role` cannot be in it; else an empty string."""
    unit = split_unit(header)[1]
    fits = role not in _BRACKETS or ("%" not in unit and re.fullmatch(_BRACKETS[role], key(unit)))
    return "" if fits else unit


def rank(role: str, header: str) -> int | None:
    """How sure a name `header` is for `role`, with 0 the surest; None if it is not one."""
    keys = key(header), key(split_unit(header)[0])
    return next((i for i, name in enumerate(NAMES[role]) if any(re.fullmatch(name, k) for k in keys)), None)


def known(header: str) -> bool:
    """Whether `header` is a usual name for any column of a tree list."""
    if len(header) >= 80:
        return False
    dated = bool(short_year(header)) and any_diameter(header).rank < 4
    return dated or bool(diameter(header)) or any(rank(role, header) is not None for role in NAMES)
