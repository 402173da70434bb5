"""The main timber species of North America and Europe, and which of them a file's labels mean.

`species.csv` was written by a model for this project. Its FIA numbers, PLANTS symbols and American densities
were checked against the USDA Forest Service's table REF_SPECIES, and its two-letter American codes against the
source of that service's Forest Vegetation Simulator (variants NE, SN, PN and IE). The densities of European
species, the British and German codes, the names in other languages and the kinds were checked against no list.
"""

import csv
import functools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import resources

from forestlib.tables.words import key, words

KINDS = ("shade conifer", "light conifer", "shade broadleaf", "oak", "light broadleaf", "small broadleaf")
CODE_LISTS = ("plants", "fvs_east", "fvs_coast", "fvs_inland", "british", "german")
ABBREVIATIONS = ((2, 2), (2, 3), (3, 2), (3, 3), (4, 3), (4, 4))  # letters of the genus and of the epithet
CONIFERS, BROADLEAVES = "Pinopsida", "Magnoliopsida"
MOST = 0.5  # a file uses a list of codes only if the list knows more than this share of its codes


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


def species_key(name: str) -> str:
    """What two spellings of a species share: `Red oak` and `red_oak`, or the codes `012`, `12` and `12.0`."""
    code = re.fullmatch(r"0*(\d+)([.,]0+)?", name.strip())
    return code[1] if code else key(name) or name


def identify(labels: Iterable[str]) -> dict[str, Species]:
    """The species of each label that is sure. Give all the labels of one file together.

    A label is a name, in Latin, English, German, French, Spanish or a Nordic language, or a code. Codes are
    read by the list that knows most of them, and where two lists do equally well they must agree. Of two
    species with one name or code, the one that grows among the others is taken. A label that could still mean
    two species is left out, or stays as it is if they are of one genus.
    """
    labels = list(dict.fromkeys(labels))
    found = {label: meant for label in labels if (meant := _by_name(label))}
    codes = [label for label in labels if label not in found and re.fullmatch(r"[\w.,]{1,8}", label.strip())]
    numbers = [label for label in codes if species_key(label).isdecimal()]
    found |= _by_number(numbers) | _by_code([label for label in codes if label not in numbers])
    home = _commonest_regions(meant for meant in found.values() if len(meant) == 1)
    known = {}
    for label, meant in found.items():
        first, *others = {species for species in meant if species.regions & home} or meant
        if not others:
            known[label] = replace(first, name=label) if first.latin.endswith(" sp.") else first
        elif all(other.genus == first.genus for other in others):
            known[label] = replace(_some(first.genus), name=label)
    return known


def match(labels: Iterable[str], offered: Iterable[str]) -> dict[str, str]:
    """For each of a stand's `labels`, the one of the `offered` that covers it most narrowly, if any does.

    That is the same label in any spelling, the same species under another name, its genus, or its class:
    a price list's "oak" serves "802" unless the list also has "white oak".
    """
    labels, offered = list(labels), list(offered)
    spelt = {species_key(label): label for label in reversed(offered)}
    theirs = identify(offered) | identify(labels + offered)
    latin = {theirs[label].latin: label for label in reversed(offered) if label in theirs}
    covered = {}
    for label, species in identify(labels).items():
        if wider := [latin[name] for name in species.lineage if name in latin]:
            covered[label] = wider[0]
    return covered | {label: spelt[species_key(label)] for label in labels if species_key(label) in spelt}


@functools.cache
def _lists() -> dict[str, Meanings]:
    """What each name or code may mean, for each list of them."""
    lists: dict[str, Meanings] = defaultdict(lambda: defaultdict(set))
    kinds: dict[str, str] = {}
    text = resources.files("forestlib").joinpath("species.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(text.splitlines()):
        genus = row["latin"].split()[0]
        kinds.setdefault(genus, row["kind"])
        regions = frozenset(row["regions"].split())
        species = Species(
            row["name"], row["latin"], row["kind"] or kinds[genus], float(row["density"]), regions
        )
        latin = [species.latin, row["former_latin"]]
        entries = [("name", name) for name in (species.name, *latin, *row["synonyms"].split("|"))]
        # People shorten the first of several words: "Y. poplar" is no poplar.
        entries += [("name", re.sub(r"(?<=^\w)\w*[ -]", " ", name)) for _, name in entries]
        entries += [(column, code) for column in ("fia", *CODE_LISTS) for code in row[column].split("|")]
        entries += [entry for name in latin if " " in name for entry in _abbreviations(*name.split())]
        for column, label in entries:
            if label:
                lists[column][key(label)].add(species)
        lists["genus"].setdefault(key(genus), {replace(species, latin=f"{genus} sp.", regions=frozenset())})
    return {column: dict(meanings) for column, meanings in lists.items()}


def _abbreviations(genus: str, epithet: str) -> Iterator[tuple[str, str]]:
    """The usual short forms of a Latin name, each with its list."""
    yield "name", genus[0] + epithet
    for first, second in ABBREVIATIONS:
        yield "short", genus[:first] + epithet[:second]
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


def _by_name(label: str) -> set[Species]:
    names = _lists()["name"]
    label = re.sub(r"^([a-zA-Z]+), ([a-zA-Z ]+)$", r"\2 \1", label)  # "Oak, white"
    parts = [word for word in words(label) if word not in ("sp", "spp", "species")]
    whole = "".join(parts)
    if not whole:
        return set()
    if meant := names.get(whole) or names.get(whole.removesuffix("s")):
        return meant
    if parts[0] in _lists()["genus"]:  # a Latin name with its author or variety, or one that is not listed
        return names.get("".join(parts[:2])) or _lists()["genus"][parts[0]]
    genera = [species for species in names.get(parts[-1], ()) if species.latin == species.genus]
    return {_some(species.genus) for species in genera}  # such as "swamp oak"


def _by_number(labels: Collection[str]) -> Meanings:
    """The `labels` as FIA's numbers, if they can hardly be another list's.

    Most must be trees of one half of North America. One must be a number that tells: other lists count from 1,
    or in tens, or like the German 111, 211 and 511.
    """
    found = {label: meant for label in labels if (meant := _lists()["fia"].get(species_key(label)))}
    numbers = [species_key(label) for label in found]
    if not any(len(number) == 3 and not number.endswith(("0", "11")) for number in numbers):
        return {}
    homes = [species.regions or {"east", "west"} for meant in found.values() for species in meant]
    together = max(sum(region in home for home in homes) for region in ("east", "west"))
    return found if together > MOST * len(labels) else {}


def _by_code(labels: Collection[str]) -> Meanings:
    def read(*columns: str) -> Meanings:
        lists = [_lists()[column] for column in reversed(columns)]
        return {label: codes[key(label)] for codes in lists for label in labels if key(label) in codes}

    readings = [read(column) for column in CODE_LISTS] + [read("short", "loose")]
    most = max(map(len, readings))
    best = [reading for reading in readings if len(reading) == most > MOST * len(labels)]
    shared = [label for label in labels if best and all(label in reading for reading in best)]
    return {label: set().union(*(reading[label] for reading in best)) for label in shared}


def _commonest_regions(sure: Iterable[set[Species]]) -> set[str]:
    votes = Counter(region for meant in sure for species in meant for region in species.regions)
    return {region for region, count in votes.items() if count == max(votes.values())}
