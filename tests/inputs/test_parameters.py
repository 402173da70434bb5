from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest

from forestlib import InputError
from forestlib.inputs.parameter_types import read_value
from forestlib.inputs.parameters import (
    as_typed,
    by_group,
    declared,
    read_fields,
    read_parameter_file,
    resolve,
)

CELL = declared(
    """
interest: float = 0.03  # i = the rate (fraction)
areas: list[float] = [
    20,  # G (m²/ha)
]
name: str = "a # b"
plain = [1.5, 2]
"""
)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        *[("float", text, 0.03) for text in ("0.03", "0,03", "3%", "3 %", " 3e-2 ", "0,030", 0.03)],
        ("float", "2,5%", 0.025),
        ("float", "0,16761", 0.16761),
        ("float", "−1.5", -1.5),
        ("int", "70.0", 70),
        ("int", "12345678901234567891", 12345678901234567891),
        ("str", "007", "007"),
        ("str", "no", "no"),
        ("bool", "No", False),
        ("Path | None", "none", None),
        *[
            ("list[float]", text, [20, 28])
            for text in ("[20, 28]", "[20,28]", "20 28", "20; 28", "20, 28", (20, 28))
        ],
        *[
            ("list[float]", text, [0.02, 0.03])
            for text in ("[0,02; 0,03]", "[0,02, 0,03]", "[2%,3%]", "0.02,0.03")
        ],
        ("list[float]", "0,03", [0.03]),
        ("list[float]", 24, [24]),
        ("list[float]", "[]", []),
        *[("list[str]", text, ["I", "II"]) for text in ("I,II", "[I, II]", '["I", "II"]')],
        ("dict[str, list[float]]", "{I: [1, 2.5]}", {"I": [1, 2.5]}),
    ],
)
def test_value_is_read_by_its_type(kind, text, expected):
    assert read_value("x", kind, text) == expected


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        *[("float", text) for text in ("1,000", "nan", "1e999", "3 cm", "", "[1, 2]", True, None)],
        ("int", "2.5"),
        ("bool", "perhaps"),
        *[
            ("list[float]", text)
            for text in ("20,28", "[22,5, 24]", "[0,02,0,03]", "[1, a]", "[[1], 2]", "[1,,2]")
        ],
        ("dict[str, float]", "{a: 0,5}"),
    ],
)
def test_ambiguous_or_wrong_value_is_refused_by_name(kind, text):
    with pytest.raises(InputError, match="^rate"):
        read_value("rate", kind, text)


def test_cell_declares_types_defaults_and_meanings():
    assert [(item.kind, item.default, item.meaning) for item in CELL.values()] == [
        ("float", "0.03", "i = the rate (fraction)"),
        ("list[float]", "[20]", "G (m²/ha)"),
        ("str", "'a # b'", ""),
        ("list[float]", "[1.5, 2]", ""),
    ]


def test_misspelt_name_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'interest'"):
        resolve(CELL, {"intrest": "0.03"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "# Fläche\r\ninterest: 2,5%\r\nareas: [22,5; 24]  # two\r\nname: Höhe\r\n",
        "interest: 0,025\nareas:\n  - 22,5\n  - 24\nname: 'Höhe'\n",
        '{\n\t"interest": 2.5e-2,\n\t"areas": [22.5,24],\n\t"name": "Höhe"\n}',
    ],
)
def test_parameter_file_opens_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
    found = resolve(CELL, read_parameter_file(tmp_path / "p.yaml"))
    assert found == {"interest": 0.025, "areas": [22.5, 24], "name": "Höhe"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("interest: 1\ninterest: 2", "line 2 sets interest a second time"),
        ("interest = 0.03", "no parameters"),
        ("name: x\nareas: [1, 2", "line 2 is not valid YAML"),
        ("areas: [22,5, 24]", "line 1: areas .* decimal"),
        ("a: &a [1]\nb: *a", "alias"),
    ],
)
def test_bad_parameter_file_names_the_line(tmp_path, text, words):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_parameter_file(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        *[
            (text, "ha", 0.040468564224)
            for text in ("0.1 acre", "0,1 ac", "1/10 acre", "1/10th-acre", "4356 sq ft")
        ],
        *[(text, "ha", 0.05) for text in ("500 m2", "500m²", "0.05 hectares", "1/20", "0.05")],
        *[(text, "m²/ha", 4.5913682) for text in ("20 ft2/acre", "20 sq ft per acre", "20 ft²/ac")],
        *[(text, "cm", 12.7) for text in ("5 in", '5"', "5 inches", "127 mm")],
        *[(text, "stems/ha", 4.9421076) for text in ("2 trees/acre", "2 per acre", "2 TPA")],
        *[(text, "money/ha", 123.55269) for text in ("50 $/acre", "$50 an acre", "50/acre")],
        ("100 ft3/acre/year", "m³/ha/year", 6.9972452),
        ("0.2 in/year", "cm/year", 0.508),
        ("18 months", "years", 1.5),
    ],
)
def test_a_quantity_is_converted_to_its_parameters_unit(text, unit, expected):
    assert read_value("x", "float | None", text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "unit"), [("20 ft2", "m²/ha"), ("3 chains", "ha"), ("5 in", "ha"), ("1/0 ha", "ha")]
)
def test_a_unit_of_another_kind_is_refused(text, unit):
    with pytest.raises(InputError, match="^size"):
        read_value("size", "float", text, unit)


def test_lists_and_mappings_take_units_too():
    assert read_value("x", "list[float]", "[4 in, 20]", "cm") == [10.16, 20]
    assert read_value("x", "list[float]", "2,5 in", "cm") == [6.35]
    assert read_value("x", "dict[str, float]", "{1 in: 10 ft, 30: 12}", "cm: m") == {"2.54": 3.048, "30": 12}


GROUPED = declared(
    """
# The file
trees: Path | Literal["norway"] | None = None  # the trees (or a word)
area: float | None = None  # of a plot (ha)

# Money
goal: Literal["sustain", "income"] = "sustain"  # what for
prices: Path | float = 50  # of timber
"""
)


def test_a_cell_gives_groups_units_and_choices():
    groups = {group: [item.name for item in items] for group, items in by_group(GROUPED).items()}
    assert groups == {"The file": ["trees", "area"], "Money": ["goal", "prices"]}
    assert GROUPED["area"].unit == "ha" and GROUPED["goal"].choices == ("sustain", "income")
    values = resolve(GROUPED, {"trees": "Norway", "area": "500 m2", "goal": " Income"})
    assert values == {"trees": "norway", "area": 0.05, "goal": "income"}
    assert as_typed(values)["area"] == "500 m2"
    with pytest.raises(InputError, match="Did you mean 'income'"):
        resolve(GROUPED, {"goal": "incom"})


@pytest.mark.parametrize(
    ("text", "is_file"), [("400 $/MBF", False), ("20 per cord", False), ("2024/prices.csv", True)]
)
def test_a_price_with_its_unit_is_no_file(text, is_file):
    assert GROUPED["prices"].names_file(resolve(GROUPED, {"prices": text})["prices"]) == is_file


@dataclass(frozen=True)
class Market:
    prices: Path | Literal["none at all"] | None = None  # a file
    interest: float = 0.03  # the rate (fraction)
    cost: float = 0  # of a cut (money/ha)

    def __post_init__(self):
        read_fields(self)


def test_a_library_call_reads_its_arguments_like_a_chapter():
    assert Market("a.csv", "4%", "10 $/acre") == Market(Path("a.csv"), 0.04, 24.7105381467)
