"""What FIA, NEON and FVS keep in other tables than that of the trees, and their rules that no code can say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.tables.dates import any_year
from forestlib.tables.table import Table
from forestlib.tables.words import key, words
from forestlib.treelist.dialects import FIA, FVS, NEON, recognise
from forestlib.treelist.layout import Draft, code, meets_any
from forestlib.treelist.past_growth import BARK
from forestlib.treelist.questions import role_choice
from forestlib.treelist.source import Source
from forestlib.wording import called, counted, listing

_FIA_VISIT = ("STATECD", "COUNTYCD", "PLOT", "INVYR")
_FVS_DESIGN = {"Basal_Area_Factor": 40.0, "Inv_Plot_Size": 300.0, "Brk_DBH": 5.0}  # with FVS's defaults
_NEON_TREELESS = ("n", "absent", "present - sampling criteria not met")  # the last has only small ones
_COLLAR = re.compile(r"\b(drc|rcd|collar|wurzelhals\w*|(basal|stump) diam\w*)\b")
_SQUARE_FEET = np.pi / 4 / 144  # of a stem of one inch


def add_side_tables(source: Source) -> Source:
    """The table of trees, with what the inventory's other tables say of its plots, and a row for each empty one."""
    dialect = recognise(source.table)
    for known, add in (FIA, _fia_plots), (NEON, _neon_plots), (FVS, _fvs_stands):
        if dialect is known:
            return replace(source, table=add(source))
    return source


def _text(table: Table, header: str) -> np.ndarray:
    """A column as codes; empty if the table lacks it."""
    found = table.find(header)
    return table.each(found, code) if found else np.full(len(table.cells), "", dtype=object)


def _number(table: Table, header: str) -> Floats:
    found = table.find(header)
    return table.numbers(found, required=False) if found else np.full(len(table.cells), np.nan)


def _keys(table: Table, headers: Sequence[str]) -> pd.Series:
    """Each row's codes in the columns `headers`, as one text."""
    first, *others = (_text(table, header) + "/" for header in headers)
    return pd.Series(sum(others, first))


def _written(values: Floats | pd.Series) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.12e}" for value in values]


def _with_empty_plots(table: Table, plots: Mapping[str, Sequence[str] | np.ndarray]) -> Table:
    """`table` with a row for each plot, which has only these columns."""
    rows = pd.DataFrame({found: cells for header, cells in plots.items() if (found := table.find(header))})
    rows.index += table.cells.index.max() + 1
    cells = pd.concat([table.cells, rows.astype(object)]).fillna("").rename_axis("row")
    return replace(table, cells=cells) if len(rows) else table


def _rows_of(side: Table, rows: np.ndarray, *headers: str) -> dict[str, np.ndarray]:
    """The cells of `rows` in those of the columns `headers` that the table has."""
    return {header: side.cells[found].to_numpy()[rows] for header in headers if (found := side.find(header))}


def _fia_plots(source: Source) -> Table:
    """PLOT dates each visit, and COND says how much of the plot is forest."""
    table = source.table
    plots, parts = source.side_table("PLOT", "PLOT_STATUS_CD"), source.side_table("COND", "COND_STATUS_CD")
    sides = [side for side in (plots, parts) if side]
    if plots and not plots.find("PLT_CN") and (number := plots.find("CN")):
        plots = sides[0] = plots.with_columns({"PLT_CN": plots.cells[number]})
    shared = [name for name in (*_FIA_VISIT, "PLT_CN") if all(one.find(name) for one in (table, *sides))]
    visit = ["PLT_CN"] if "PLT_CN" in shared else shared
    if not sides or not ("PLT_CN" in shared or {"PLOT", "INVYR"} <= set(shared)):
        source.found.guesses.append(
            "Each plot is taken to be all forest, and treeless plots are missing. To correct both, put FIA's "
            "tables PLOT and COND beside this one, named alike: RI_PLOT.csv and RI_COND.csv for RI_TREE.csv."
        )
        return table
    side = sides[0]
    keys = _keys(side, visit)
    forest = _text(side, "PLOT_STATUS_CD" if plots else "COND_STATUS_CD") == "1"
    absent = forest & ~keys.isin(_keys(table, visit)).to_numpy() & ~keys.where(forest).duplicated().to_numpy()
    if parts and parts.find("BALIVE"):  # the table of trees may be an extract, and then it is no empty plot
        absent &= ~keys.isin(_keys(parts, visit)[_number(parts, "BALIVE") > 0]).to_numpy()
    for name in set(_FIA_VISIT[:2] + _FIA_VISIT[3:]).intersection(shared):
        listed = _text(table, name)
        absent &= np.isin(_text(side, name), pd.unique(listed)) | (name == "INVYR") & (len(set(listed)) > 1)
    if absent.sum() > keys[forest].nunique() / 2:
        source.found.guesses.append(
            f"Most plots of {side.name} have no tree here, so the file is taken to be an extract, with no empty plots."
        )
    else:
        table = _with_empty_plots(table, _rows_of(side, absent, *_FIA_VISIT, "PLT_CN", "MEASYEAR"))
        visits = counted(absent.sum(), "visit")
        source.found.notes.append(f"{side.name} adds {visits} to forested plots without a tree.")
    own, columns = _keys(table, visit), {}
    lacking = [name for name in ("MEASYEAR", "KINDCD") if plots and not table.find(name)]
    for name in lacking:
        values = own.map(dict(zip(keys, _text(side, name), strict=True))).fillna("")
        if (values != "").all():
            columns[name] = values
    if parts:
        of_subplots = pd.Series(_number(parts, "SUBPPROP_UNADJ"))
        of_plot = pd.Series(_number(parts, "CONDPROP_UNADJ"))
        forested = of_subplots.fillna(of_plot).where(_text(parts, "COND_STATUS_CD") == "1", 0)
        visits_of_parts = _keys(parts, visit)
        unknown = forested.isna().groupby(visits_of_parts).any()
        share = forested.groupby(visits_of_parts).sum().mask(unknown)
        columns["forest share"] = _written(own.map(share).fillna(1))
    return table.with_columns(columns)


def _neon_species(source: Source) -> Table:
    """vst_mappingandtagging names each plant. Where it does so several times, the latest record holds."""
    table = source.table
    if table.find("taxonID", "scientificName", "species"):
        return table
    plants = source.side_table("mappingandtagging", "individualID", "taxonID")
    if plants is None:
        source.found.guesses.append(
            "The trees have no species. To name them, put vst_mappingandtagging beside this file, named alike."
        )
        return table
    order = np.argsort([any_year(date) for date in _text(plants, "date")], kind="stable")
    order = order[_text(plants, "taxonID")[order] != ""]
    names = plants.cells[plants.require("taxonID")].to_numpy()[order]
    taxa = dict(zip(_text(plants, "individualID")[order], names, strict=True))
    # A further bole of a tree has the tree's number and a letter.
    found = [
        taxa.get(one) or taxa.get(re.sub(r"(?<=\d)[a-z]$", "", one), "")
        for one in _text(table, "individualID")
    ]
    return table.with_columns({"taxonID": found})


def _neon_plots(source: Source) -> Table:
    """vst_perplotperyear gives the area on which a bout looked for trees, and whether it read only the bands."""
    table, visit = _neon_species(source), ("plotID", "eventID")
    plots = source.side_table("perplotperyear", *visit, "totalSampledAreaTrees")
    if table.find("totalSampledAreaTrees"):
        return table
    if plots is None or not table.find("eventID"):
        source.found.guesses.append(
            "All plots are taken to be of one size, but a site may have plots of 400 and of 800 m². To give each "
            "its own, put vst_perplotperyear beside this file, named alike."
        )
        return table
    keys, areas = _keys(plots, visit), pd.Series(_number(plots, "totalSampledAreaTrees"))
    areas, treeless = areas.where(areas > 0), np.isin(_text(plots, "treesPresent"), _NEON_TREELESS)
    absent = treeless & areas.notna() & ~keys.isin(_keys(table, visit))
    table = _with_empty_plots(table, _rows_of(plots, absent, *visit, "date"))
    own = _keys(table, visit)
    # A bout that gives no area has that of its plot's other bouts.
    usual = pd.Series(_text(table, "plotID")).map(areas.groupby(_text(plots, "plotID")).median())
    area = own.map(areas.groupby(keys).max()).fillna(usual)
    scope = own.map(dict(zip(keys, _text(plots, "dataCollected"), strict=True))).fillna("")
    return table.with_columns({"totalSampledAreaTrees": _written(area), "dataCollected": scope})


def _fvs_join(source: Source, stands: Table) -> tuple[Table, np.ndarray]:
    """The trees whose stand is listed, and its row for each. FVS finds a stand's trees by Stand_CN or Stand_ID."""
    table = source.table
    place = pd.Series(np.nan, range(len(table.cells)))
    for header in "Stand_CN", "Stand_ID":
        rows = {name: i for i, name in reversed(list(enumerate(_text(stands, header)))) if name}
        place = place.fillna(pd.Series(_text(table, header)).map(rows).astype(float))
    listed, header = place.notna().to_numpy(), table.require("Stand_ID")
    if not listed.any():
        raise table.error(0, header, "which FVS_StandInit does not list. Add its row there.")
    if not listed.all():
        source.found.guesses.append(
            f"Left out {counted(np.sum(~listed), 'tree')} whose design is unknown, because FVS_StandInit does not "
            f"list {listing(table.cells[header][~listed].unique(), 3)}. To count them, add each stand's row there."
        )
    return replace(table, cells=table.cells[listed]), place[listed].to_numpy(dtype=int)


def _fvs_stands(source: Source) -> Table:
    """FVS_StandInit gives the design: a prism or a plot from a breakpoint diameter, and a small plot below it."""
    table, stands = source.table, source.side_table("FVS_StandInit", "Stand_ID")
    if stands is None or not table.find("Stand_ID") or not (sizes := table.find("DBH", "Diameter")):
        source.found.guesses.append(
            "There is no FVS_StandInit to give the design. If small trees had a plot of their own, give it as "
            f"{called('plot_area')}, and the breakpoint as {called('angle_count_from')}."
        )
        return table
    table, place = _fvs_join(source, stands)
    if np.isin(_text(stands, "Variant")[place], ["bc", "on"]).any():
        raise InputError(
            f"{table.name} is for a metric variant of FVS. Save its trees as CSV, and give the design."
        )

    def of_stand(header: str) -> Floats:
        return _number(stands, header)[place]

    inches = table.numbers(sizes, required=False)
    factor, small_plot, breakpoint = (np.nan_to_num(of_stand(name), nan=v) for name, v in _FVS_DESIGN.items())
    small = ~(inches >= breakpoint)
    if np.isnan(np.where(small, of_stand("Inv_Plot_Size"), of_stand("Basal_Area_Factor")))[inches > 0].any():
        source.found.guesses.append(
            "A stand without a design gets FVS's default: a prism of 40 ft²/acre, and 1/300 acre below 5 in."
        )
    # A negative factor is the inverse of a fixed plot's acres. With a factor of 0, all trees are on the one plot.
    large = np.where(factor > 0, factor / (_SQUARE_FEET * np.where(inches > 0, inches, np.nan) ** 2), -factor)
    each = np.where(small | (factor == 0), small_plot, large)
    counts = _number(table, "Tree_Count")
    listed = pd.Series(_text(table, "Plot_ID")).groupby(place).transform("nunique").to_numpy()
    plots = np.where(of_stand("Num_Plots") > 0, of_stand("Num_Plots"), listed)
    missing = np.maximum(plots - listed, 0) * (_text(table, "Plot_ID") != "")
    per_acre = np.where(counts > 0, counts, 1) * each * (listed + missing) / plots
    columns = {"trees per acre": _written(per_acre)}
    if not np.isnan(of_stand("Inv_Year")).any():
        columns["Inv_Year"] = [f"{year:.0f}" for year in of_stand("Inv_Year")]
    if (of_stand("Age") > 0).any():
        columns["stand age (years)"] = _written(np.where(of_stand("Age") > 0, of_stand("Age"), np.nan))
    # With DG_Trans 0, DG is the diameter's past growth inside bark. With 1, it is the earlier diameter over bark.
    method, given = np.nan_to_num(of_stand("DG_Trans")), _number(table, "DG")
    given = np.where(given > 0, given, np.nan)
    growth = np.select([method == 0, method == 1], [BARK * given, inches - given], np.nan)
    if (growth * of_stand("DG_Measure") > 0).any():
        columns["DG as diameter growth over bark (in)"] = _written(growth)
        columns["growth years"] = _written(of_stand("DG_Measure"))
    elif (given > 0).any():
        source.found.guesses.append(
            "The past growth in DG is not used. It needs its years in DG_Measure, and a DG_Trans of 0 or 1."
        )
    source.found.notes.append("The design of the plots was taken from FVS_StandInit.")
    table = table.with_columns(columns)
    first = np.flatnonzero(~pd.Index(place).duplicated())
    rows = np.repeat(first, np.minimum(missing[first], 10_000).astype(int))
    empty = _rows_of(table, rows, "Stand_ID", "Inv_Year")
    return _with_empty_plots(table, empty | {"Plot_ID": [f"empty {i + 1}" for i in range(len(rows))]})


def apply_inventory_rules(draft: Draft) -> Draft:
    """Leave out what was not measured at breast height or on the whole plot, and follow FIA's links between trees."""
    layout, draft = draft.layout, _without_root_collars(draft)
    if {"plot", "tree", "year"} <= set(draft.rows):
        if layout.dialect is FIA:
            return _fia_layouts(draft)
        if layout.dialect is NEON and layout.options.columns.get("omit") != []:
            return _neon_full_bouts(draft)
    return draft


def _without_root_collars(draft: Draft) -> Draft:
    """A diameter at the root collar is told by a code, by a column of its own, or by the diameters' header."""
    layout, table, places = draft.layout, draft.layout.table, draft.rows["place"]
    told, lacking = layout.headers("root_collar"), draft.rows["dbh_cm"].isna().to_numpy()
    low = meets_any(layout, "root_collar")[places]
    suspects = [] if layout.dialect or "root_collar" in layout.named else [*layout.unused, layout["dbh"]]
    for header in suspects:
        if _COLLAR.search(" ".join(words(header))) and (header != layout["dbh"] or "dbh" not in key(header)):
            rows = ~table.missing(header)[places] & (lacking | (header == layout["dbh"]))
        else:
            said = {"2"} if key(header) == "diahtcd" else {"drc", "rcd", "root collar"}
            rows = table.cells[header].isin([t for t in table.cells[header].unique()[:9] if code(t) in said])
            rows = rows.to_numpy()[places]
        if rows.any():
            low, told = low | rows, [*told, header]
    if not low.any():
        _doubt_measuring_height(draft)
        return draft
    count = counted(low.sum(), "row")
    doubt = f"says that the diameter was taken at the root collar in {count}. That is not a dbh, so they are left out."
    keep = role_choice("To count them all the same", "root_collar", "none")
    if (low | lacking).all():
        raise layout.stop(layout.question(told[0], doubt, keep))
    if "root_collar" in layout.named:
        layout.note(f"the column {told[0]!r} {doubt}")
    else:
        layout.doubt(told[0], doubt, keep)
    return replace(draft, rows=draft.rows.assign(empty=low | draft.marked("empty")))


def _doubt_measuring_height(draft: Draft) -> None:
    """Point out the diameters that were taken within half a metre of the ground. Some surveys mean them to count."""
    layout = draft.layout
    if "measuring_height" not in draft.rows or "root_collar" in layout.named:
        return
    header, heights = layout["measuring_height"], draft.rows["measuring_height"]
    in_cm = heights.max() >= 100 or key(header).endswith("cm")
    counts = draft.rows["dbh_cm"] >= (layout.dialect.threshold if layout.dialect else 0)
    low = (heights > 0) & (heights <= (50 if in_cm else 0.5)) & counts
    if low.any():
        texts = layout.table.cells[header].iloc[draft.rows["place"][low]].unique()
        doubt = f"puts the diameter near the ground in {counted(low.sum(), 'row')}, where it is more than the dbh."
        leave = role_choice("To leave them out", "root_collar", f"{header}={'|'.join(texts)}")
        layout.doubt(header, doubt, leave, role_choice("To count them", "root_collar", "none"))


def _fia_layouts(draft: Draft) -> Draft:
    """Tree numbers hold only within one layout of a plot. PREV_TRE_CN links a tree to its earlier record."""
    table, rows = draft.layout.table, draft.rows
    own, previous = _text(table, "CN"), _text(table, "PREV_TRE_CN")
    signs = {
        "linked": (previous != "") | np.isin(_text(table, "RECONCILECD"), ["1", "2"]),
        "sampled": ~draft.marked("outside"),
        "trees": (rows["tree"] != "").to_numpy(),
        "installed": np.isin(_text(table, "KINDCD"), ["1", "3"]),
    }
    groups = pd.DataFrame(signs).groupby([rows["plot"].to_numpy(), rows["year"].to_numpy()], dropna=False)
    visits = groups.any()
    before = visits.groupby(level=0).shift()
    if (previous != "").any():
        anew = ~visits["linked"] & visits["trees"] & before["trees"].eq(True)
    else:
        anew = ~visits["linked"] & before["sampled"].eq(False)
    anew = (anew | visits["installed"]) & before["trees"].notna()
    number = groups.ngroup().to_numpy()
    layouts = anew.groupby(level=0).cumsum().to_numpy()[number]
    names = [
        f"{tree} ({n + 1})" if n and tree else tree for tree, n in zip(rows["tree"], layouts, strict=True)
    ]
    records = pd.Index(own)
    if records[own != ""].is_unique and (previous != "").any():  # a renumbered tree keeps its first name
        places = {record: i for i, record in enumerate(own) if record}
        for i in np.argsort(rows["year"].to_numpy(), kind="stable"):
            names[i] = names[places.get(previous[i], i)]
    rows = rows.assign(tree=pd.Series(names, rows.index, object))
    if (previous != "").any():
        # At a remeasurement FIA accounts for every tree: so none dies unrecorded, and none grows in without its code.
        linked = (rows.groupby(["plot", "tree"])["year"].transform("min") < rows["year"]).to_numpy()
        unexplained = ~linked & ~signs["linked"] & bool(table.find("RECONCILECD"))
        rows["overlooked"], rows["accounted"] = draft.marked("overlooked") | unexplained, True
    if anew.any():
        count = counted(anew.sum(), "plot was", "plots were")
        draft.layout.note(f"{count} laid out anew, so its trees cannot be linked to earlier surveys.")
        rows["anew"] = anew.to_numpy()[number]
    return replace(draft, rows=rows)


def _neon_full_bouts(draft: Draft) -> Draft:
    """Some bouts read only the few trees that carry a dendrometer band. A full one gives every tree's status."""
    rows = draft.rows
    large = (rows["dbh_cm"] >= NEON.threshold).to_numpy()
    told = pd.Series(large | draft.marked("dead", "removed", "outside"))
    plot, bout = rows["plot"].to_numpy(), rows.get("survey", rows["year"].round()).to_numpy()
    trees = told.groupby([plot, bout]).transform("sum")
    most = trees.groupby(plot).transform("max")
    partial = ((trees < most / 2) & (most >= 5)).to_numpy()
    if partial.any():
        count = counted(len(set(zip(plot[partial], bout[partial], strict=True))), "plot visit")
        draft.layout.guess(
            draft.layout["plot"],
            f"Left out {count} with less than half of the plot's trees, as when only dendrometer bands are read.",
            role_choice("If every visit is complete", "omit", "none"),
        )
    return replace(draft, rows=rows[~partial])
