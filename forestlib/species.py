"""The main timber species of North America and Europe, the world's main genera, and which a file's labels mean.

`species.csv` was written by a model for this project. What was checked, and against what:

- FIA's numbers, the PLANTS symbols and the American densities: the USDA Forest Service's table REF_SPECIES.
- The green weights are computed from that table, as specific gravity × (1 + moisture) × (1 + bark's share of the
  wood's volume). It has only stand-ins for European species and for spruce as a genus. Those, and the species that
  it lacks, get a weight from their density.
- The two-letter American codes: the source of that service's Forest Vegetation Simulator (variants NE, SN, PN, IE,
  CR and ON). Ontario's PR and PO are not in it.
- Lower Saxony's numbers: thirteen of them against the simulator TreeGrOSS.

The other densities and codes, the names in other languages, the kinds and the choice of main species were checked
against no list.
"""

import csv
import functools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import resources

import pandas as pd

from forestlib import checks
from forestlib.tables.words import key, words

KINDS = ("shade conifer", "light conifer", "shade broadleaf", "oak", "light broadleaf", "small broadleaf")
#: The lists of species codes that are known, by the name that `species_codes` takes.
CODE_LISTS = {
    "fia": "the numbers of the US Forest Inventory and Analysis (FIA)",
    "plants": "the symbols of the USDA's PLANTS database",
    "latin": "abbreviated Latin names",
    "fvs_east": "the US Forest Service's codes for the East",
    "fvs_coast": "the US Forest Service's codes for the Pacific coast",
    "fvs_inland": "the US Forest Service's codes for the inland Northwest",
    "fvs_rockies": "the US Forest Service's codes for the central Rockies",
    "ontario": "Ontario's codes",
    "british": "the British Forestry Commission's codes",
    "german": "German abbreviations",
    "lower_saxony": "Lower Saxony's numbers",
}
ABBREVIATIONS = ((2, 2), (2, 3), (3, 2), (3, 3), (4, 3), (4, 4))  # letters of the genus and of the epithet
CONIFERS, BROADLEAVES = "Pinopsida", "Magnoliopsida"
BARK = 1.14  # a log with its bark, over the wood alone: about the mean of REF_SPECIES
_LONG_CODES = ("plants", "latin")  # these are seldom another list's by chance
_NO_CODE = re.compile(r"|unk|unkn|unknown|indet|others?|misc|na|none|xx+|dead|snag")


@dataclass(frozen=True)
class Species:
    """A species, a genus, or all conifers or broadleaves."""

    name: str
    """In English. If only the genus is sure, it is the user's own label, and `latin` ends in "sp."."""
    latin: str
    kind: str
    """One of `KINDS`: how it grows, and how much shade it bears."""
    density: float
    """The wood's dry mass over its green volume (t/m³)."""
    regions: frozenset[str] = frozenset()
    """Where it is common: "east" and "west" of North America, and "europe". A genus has none."""
    green_weight: float = 1.0
    """The fresh weight (t), with bark, of the logs that hold 1 m³ of wood. It varies with the season."""

    @property
    def genus(self) -> str:
        """The first word of the Latin name."""
        return self.latin.split()[0]

    @property
    def conifer(self) -> bool:
        """Whether it is a conifer, and not a broadleaf."""
        return self.kind.endswith("conifer")

    @property
    def lineage(self) -> tuple[str, ...]:
        """The Latin names that cover it, the narrowest first."""
        own = () if self.latin.endswith(" sp.") else (self.latin,)
        return *own, self.genus, CONIFERS if self.conifer else BROADLEAVES

    def covers(self, other: "Species") -> bool:
        """Whether `other` is this species, or one of this genus or class: oak covers white oak."""
        return self.latin in other.lineage


Meanings = dict[str, set[Species]]


@functools.lru_cache(maxsize=4096)
def species_key(name: str) -> str:
    """What two spellings of a species share: `Red oak` and `red_oak`, or the codes `012`, `12` and `12.0`."""
    code = re.fullmatch(r"0*(\d+)([.,]0+)?", name.strip())
    return code[1] if code else key(name) or name


def one_spelling(labels: pd.Series) -> pd.Series:
    """`labels` with the commonest spelling for all that differ only in case, spacing or a number's leading zeros."""
    usual: dict[str, str] = {}
    spelt = {}
    for label in labels.value_counts(sort=False).sort_values(ascending=False, kind="stable").index:
        if isinstance(label, str):
            bare = unicodedata.normalize("NFKC", label).casefold()
            bare = re.sub(r"(?<=\d)[\s_]+(?=\d)", "/", bare.rstrip(". "))  # 1_12 is not 11_2
            bare = re.sub(r"[\s_\u200b]|(?<=[^\W\d])-(?=[^\W\d])", "", bare)
            bare = re.sub(r"^0+(?=\d+$)", "", bare)
            spelt[label] = usual.setdefault(bare, " ".join(label.split()))
    changes = {label: new for label, new in spelt.items() if label != new}
    return labels.astype(object).replace(changes) if changes else labels


def codes_of(trees: pd.DataFrame) -> str:
    """The `codes` for `identify` and `match` that the reader chose for these tidy trees, or their surveys' records."""
    chosen = trees["species_codes"].dropna().unique() if "species_codes" in trees else []
    return " ".join(chosen) or "auto"


def identify(labels: Iterable[str], codes: str = "auto") -> dict[str, Species]:
    """The species of each label that is sure. Give all the labels of one file together.

    A label is a name, in Latin, English, German, French, Spanish or a Nordic language, or a code. `codes` is one
    of `CODE_LISTS`, or several with spaces between them. With "none" a code stays a code, and with "auto" it does
    so unless the labels as a whole point to one list. Of two species with one name or code, the one that grows
    among the others is taken. A label that could still mean two species is left out, or stays as it is if they
    are of one genus.
    """
    labels = list(dict.fromkeys(labels))
    found = _named(labels)
    for chosen in codes.split():
        checks.choice("list of species codes", chosen, ["auto", "none", *CODE_LISTS])
        rest = [label for label in labels if label not in found]
        for name in guess_lists(code_labels(rest)) if chosen == "auto" else [chosen]:
            found = _read(rest, name) | found
    home = _commonest_regions(meant for meant in found.values() if len(meant) == 1)
    known = {}
    for label in filter(found.__contains__, labels):
        first, *others = {species for species in found[label] if species.regions & home} or found[label]
        if not others:
            known[label] = replace(first, name=label) if first.latin.endswith(" sp.") else first
        elif all(other.genus == first.genus for other in others):
            known[label] = replace(_some(first.genus), name=label)
    return known


def match(labels: Iterable[str], offered: Iterable[str], codes: str = "auto") -> dict[str, str]:
    """For each of a stand's `labels`, the one of the `offered` that covers it most narrowly, if any does.

    That is the same label in any spelling, the same species under another name, its genus, or its class:
    a price list's "oak" serves "802" unless the list also has "white oak". `codes` is as in `identify`.
    """
    labels, offered = list(labels), list(offered)
    spelt = {species_key(label): label for label in reversed(offered)}
    own = codes if codes == "none" else f"{codes} auto"  # the offered may have codes of another list
    theirs = identify(offered, own) | identify(labels + offered, own)
    latin = {theirs[label].latin: label for label in reversed(offered) if label in theirs}
    covered = {}
    for label, species in identify(labels, codes).items():
        if wider := [latin[name] for name in species.lineage if name in latin]:
            covered[label] = wider[0]
    return covered | {label: spelt[species_key(label)] for label in labels if species_key(label) in spelt}


def code_labels(labels: Iterable[str]) -> list[str]:
    """Those of a file's `labels` that look like codes: short, and neither a name nor a word for "unknown"."""
    labels = list(dict.fromkeys(labels))
    named = _named(labels)
    short = [label for label in labels if label not in named and re.fullmatch(r"[\w.,]{1,8}", label.strip())]
    return [label for label in short if not _NO_CODE.fullmatch(key(label))]


def guess_lists(codes: Collection[str], among: Collection[str] = tuple(CODE_LISTS)) -> list[str]:
    """The list that the numbers among the `codes` point to, and that for the letters, where there is one.

    It is the list that knows most of them, and then the one in which most are main timber species. Lists that do
    equally well must agree on each code's genus.
    """
    numbers = [code for code in codes if species_key(code).isdecimal()]
    letters = [code for code in codes if code not in numbers]
    chosen = []
    for group in numbers, letters:
        readings = {name: _read(group, name) for name in among}
        scores = {name: _score(name, reading) for name, reading in readings.items()}
        best = [name for name in among if scores[name] == max(scores.values())]
        convincing = [name for name in best if _convinces(name, readings[name], len(group))]
        if convincing and all(_agree(readings[convincing[0]], readings[name]) for name in best):
            chosen.append(min(convincing, key=lambda name: len(_lists()[name])))  # it fits least by chance
    return chosen


def resemble_species(labels: Iterable[str]) -> set[str]:
    """Those of the `labels` that are names, or codes of some list that knows most of the codes."""
    labels = list(labels)
    codes = code_labels(labels)
    letters = [code for code in codes if not species_key(code).isdecimal()]
    most = max((_read(letters, name) for name in CODE_LISTS), key=len)
    return {*identify(labels), *(most if 2 * len(most) > len(letters) else ())}


def _score(name: str, reading: Meanings) -> tuple[int, int]:
    """How many codes a list knows, and how many of them as main timber species."""
    main = sum(any(species.latin in _main() for species in meant) for meant in reading.values())
    return len(reading), 0 if name in _LONG_CODES else main


def _convinces(name: str, reading: Meanings, codes: int) -> bool:
    """Whether a list fits so many `codes` better than it would by chance.

    Any list of two letters knows many of another's codes. But it reads them as rare trees, where a real inventory
    consists mostly of its region's main species.
    """
    known, main = _score(name, reading)
    if name in _LONG_CODES:
        return known > codes / 2
    if name == "fia":
        return main > 0 and _like_fia(reading, codes)
    return main >= 2 and (known >= 0.75 * codes or main > codes / 2)


def _like_fia(reading: Meanings, codes: int) -> bool:
    """Whether most numbers are trees of one half of North America, and one is unlike those of other lists.

    Other lists count from 1, or in tens, or like the German 111, 211 and 511.
    """
    telling = any(re.fullmatch(r"\d(?!11)\d[1-9]", species_key(number)) for number in reading)
    homes = [species.regions or {"east", "west"} for meant in reading.values() for species in meant]
    together = max(sum(region in home for home in homes) for region in ("east", "west"))
    return telling and together > codes / 2


def _agree(first: Meanings, second: Meanings) -> bool:
    def genera(meant: set[Species]) -> set[str]:
        return {species.genus for species in meant}

    return all(genera(first[code]) & genera(second[code]) for code in first.keys() & second.keys())


def _read(codes: Iterable[str], name: str) -> Meanings:
    """What the list `name` makes of each of the `codes` that it knows."""
    lists, found = _lists(), {}
    for code in codes:
        spelt = species_key(code)
        meant = lists.get(name, {}).get(spelt)
        if not meant and name == "latin":
            meant = lists["loose"].get(spelt)
        if not meant and name == "plants" and re.fullmatch(r"[a-z]{5}\d*", spelt):
            meant = lists[name].get(spelt[:4])  # a variety adds a letter: PSMEM
        if meant:
            found[code] = meant
    return found


@functools.cache
def _rows() -> list[dict[str, str]]:
    text = resources.files("forestlib").joinpath("species.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@functools.cache
def _main() -> set[str]:
    """The Latin names of the species that make up most of their region's timber."""
    return {row["latin"] for row in _rows() if row["main"]}


@functools.cache
def _lists() -> dict[str, Meanings]:
    """What each name or code may mean, for each list of them."""
    lists: dict[str, Meanings] = defaultdict(lambda: defaultdict(set))
    kinds: dict[str, str] = {}
    for row in _rows():
        genus = row["latin"].split()[0]
        kinds.setdefault(genus, row["kind"])
        species = _species(row, row["kind"] or kinds[genus])
        latin = [species.latin, row["former_latin"]]
        entries = [("name", name) for name in (species.name, *latin, *row["synonyms"].split("|"))]
        # People shorten the first of several words: "Y. poplar" is no poplar.
        entries += [("initial", re.sub(r"(?<=^\w)\w*[ -]", " ", name)) for _, name in entries]
        entries += [(name, code) for name in CODE_LISTS if name != "latin" for code in row[name].split("|")]
        entries += [entry for name in latin if " " in name for entry in _abbreviations(*name.split())]
        for column, label in entries:
            if label:
                lists[column][key(label)].add(species)
        lists["genus"].setdefault(key(genus), {replace(species, latin=f"{genus} sp.", regions=frozenset())})
    return {column: dict(meanings) for column, meanings in lists.items()}


def _species(row: dict[str, str], kind: str) -> Species:
    density = float(row["density"])
    moisture = 0.9 if kind.endswith("conifer") else 0.75  # the usual water in fresh wood, over its dry mass
    fresh = min(density * (1 + moisture), 1.2)  # t/m³: dense wood has little room for water
    weight = float(row["green_weight"] or round(fresh * BARK, 2))
    return Species(row["name"], row["latin"], kind, density, frozenset(row["regions"].split()), weight)


def _abbreviations(genus: str, epithet: str) -> Iterator[tuple[str, str]]:
    """The usual short forms of a Latin name, each with its list."""
    yield "initial", genus[0] + epithet
    for first, second in ABBREVIATIONS:
        yield "latin", genus[:first] + epithet[:second]
    # Some lists tell Picea from Pinus by a later letter, as PCAB and PNSY. Others add one: caovl, Carya ovalis.
    for letter in set(genus[2:]) - set("aeiou"):
        yield "loose", genus[0] + letter + epithet[:2]
    for letter in set(epithet[2:]) - set("aeiou"):
        yield "loose", genus[:2] + epithet[0] + letter
        yield "loose", genus[:2] + epithet[:2] + letter


def _some(genus: str) -> Species:
    """An unknown species of `genus`."""
    (species,) = _lists()["genus"][key(genus)]
    return species


def _named(labels: Collection[str]) -> Meanings:
    """The labels that are names. One of two letters, as the Danish "eg", is a name only among longer ones."""
    found = {label: meant for label in labels if (meant := _by_name(label))}
    return found if any(len(key(label)) > 2 for label in found) else {}


def _by_name(label: str) -> set[Species]:
    names = _lists()["name"]
    label = re.sub(r"^([a-zA-Z]+), ([a-zA-Z ]+)$", r"\2 \1", label)  # "Oak, white"
    parts = [word for word in words(label) if word not in ("sp", "spp", "species")]
    whole = "".join(parts)
    if not whole:
        return set()
    if meant := names.get(whole) or len(whole) > 3 and names.get(whole.removesuffix("s")):
        return meant
    if (parts[1:] or len(whole) > 5) and (meant := _lists()["initial"].get(whole)):  # GASH is no green ash
        return meant
    if parts[0] in _lists()["genus"]:  # a Latin name with its author or variety, or one that is not listed
        return names.get("".join(parts[:2])) or _lists()["genus"][parts[0]]
    genera = [species for species in names.get(parts[-1], ()) if species.latin == species.genus]
    return {_some(species.genus) for species in genera}  # such as "swamp oak"


def _commonest_regions(sure: Iterable[set[Species]]) -> set[str]:
    votes = Counter(region for meant in sure for species in meant for region in species.regions)
    return {region for region, count in votes.items() if count == max(votes.values())}
