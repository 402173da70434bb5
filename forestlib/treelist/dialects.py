"""Inventories that are known by their columns. Each is only data, in the words that `columns` takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from forestlib.tables.table import Table
from forestlib.tables.words import key


@dataclass(frozen=True)
class Dialect:
    """How one inventory writes its tree lists."""

    name: str
    signatures: tuple[str, ...]
    """A file is of this dialect if it has every header of one of these."""
    columns: Mapping[str, str]
    """For each role, entries parted by commas. Those that the file lacks are passed over; `A|B` is A, or else B."""
    units: Mapping[str, str]
    plot_radii: Mapping[float, float] = field(default_factory=dict)
    threshold: float = 0
    """The diameter (cm) from which the plot was measured in full."""
    lists_seedlings: bool = False
    """Whether a living plant that has never had a diameter is too small for one."""
    shares_numbers: bool = False
    """Whether the stems of one tree have one number, and none of their own."""
    species_codes: str = "auto"
    """The lists of its species codes, as `identify` takes them."""
    remark: str = ""


FIA = Dialect(
    "the US Forest Inventory and Analysis (FIA)",
    ("STATUSCD DIA TPA_UNADJ", "STATUSCD DIA SPCD", "DIA TPA_UNADJ SPCD"),
    {
        "dbh": "DIA",
        "plot": "STATECD, COUNTYCD, PLOT|PLT_CN",
        "subplot": "SUBP",
        "tree": "TREE",
        "species": "SPCD",
        "year": "MEASYEAR|INVYR",
        "stems_per_acre": "TPA_UNADJ",
        "dead": "STATUSCD=2",
        "removed": "STATUSCD=3, STATUSCD=2 & AGENTCD=80",
        "outside": "STATUSCD=0, STATUSCD=1 & TPA_UNADJ=",
        "overlooked": "RECONCILECD=3|4|5|6|7|8|9|10",
        "root_collar": "DIAHTCD=2",
        "moved": "DIACHECK=2",
        "omit": "INVYR=9999",
        "height": "HT",
        "volume": "VOLCFGRS|VOLCFNET",
        "grade": "TREEGRCD",
        "cull": "TREECLCD=3|4",
        "forest_share": "forest share",
    },
    {"dbh": "in", "height": "ft", "volume": "ft3"},
    species_codes="fia",
)
FORESTGEO = Dialect(
    "ForestGEO",
    ("StemID DBH PlotCensusNumber", "stemID dbh DFstatus", "treeID stemID dbh ExactDate"),
    {
        "dbh": "DBH",
        "plot": "PlotName",
        "tree": "TreeID|Tag",
        "stem": "StemID",
        "species": "Mnemonic|sp",
        "survey": "PlotCensusNumber|census|CensusID",
        "year": "ExactDate",
        "days_since_1960": "Date",
        "status": "DFstatus, Status",
        "measuring_height": "HOM|pom",
        "omit": "HighHOM=0",
    },
    {"dbh": "mm"},
    threshold=1,
    lists_seedlings=True,
    remark="Its quadrats are parts of one plot, so plot_area is their sum.",
)
NEON = Dialect(
    "the US National Ecological Observatory Network (NEON)",
    ("individualID stemDiameter plantStatus",),
    {
        "dbh": "stemDiameter",
        "plot": "plotID",
        "tree": "individualID",
        "species": "taxonID|scientificName",
        "survey": "eventID",
        "year": "date",
        "status": "plantStatus",
        "measuring_height": "measurementHeight",
        "height": "height",
        "plot_area": "totalSampledAreaTrees",
        "omit": "growthForm=liana, dataCollected=dendrometerOnly",
    },
    {"dbh": "cm", "height": "m", "plot_area": "m2"},
    threshold=10,
    lists_seedlings=True,
    shares_numbers=True,
    species_codes="plants",
    remark="Stems under 10 cm may have been measured on a part of the plot only.",
)
IFN = Dialect(
    "the Spanish national forest inventory (IFN)",
    ("Estadillo Dn1 Dn2",),
    {
        "dbh": "Dn1, Dn2",
        "plot": "Provincia, Estadillo, Cla, Subclase",
        "tree": "nArbol",
        "species": "Especie",
        "removed": "OrdenIf4|OrdenIf3=0",
        "dead": "OrdenIf4|OrdenIf3=888",
        "outside": "OrdenIf4|OrdenIf3=444|555|666|777|999",
        "height": "Ht",
    },
    {"dbh": "mm", "height": "m"},
    plot_radii={7.5: 5, 12.5: 10, 22.5: 15, 42.5: 25},
    threshold=7.5,
    species_codes="none",
)
FVS = Dialect(
    "the Forest Vegetation Simulator (FVS)",
    ("Stand_ID History DBH", "Stand_ID History Diameter", "Stand_ID Tree_Count CrRatio"),
    {
        "dbh": "DBH|Diameter",
        "stand": "Stand_ID",
        "plot": "Plot_ID",
        "tree": "Tree_ID",
        "species": "Species",
        "year": "Inv_Year",
        "stems": "Tree_Count",
        "stems_per_acre": "trees per acre",
        "dead": "History=6|7|8|9",
        "height": "Ht",
        "stand_age": "stand age (years)",
        "cull": "TreeValue=3|4|5|6|7|9",
    },
    {"dbh": "in", "height": "ft"},
    lists_seedlings=True,
    shares_numbers=True,
    species_codes="fia plants auto",
)
DIALECTS = (FIA, FORESTGEO, NEON, IFN, FVS)


def recognise(table: Table) -> Dialect | None:
    """The dialect that has the headers of `table`, if any does."""
    if key(table.sheet or table.name).startswith("fvstreeinit"):
        return FVS
    keys = set(map(key, table.cells))
    return next((d for d in DIALECTS if any(set(map(key, s.split())) <= keys for s in d.signatures)), None)
