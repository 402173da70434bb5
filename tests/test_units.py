import pytest

from forestlib import InputError, units

US = units.Units("us", "$")


@pytest.mark.parametrize(
    ("kind", "metric", "text"),
    [
        ("size", 25.4, "10.0 in"),
        ("basal_area", 22.9568, "100 ft²/acre"),
        ("volume", 69.9725, "1,000 ft³/acre"),
        ("money", -247.105, "−$100/acre"),
        ("money", -0.1, "$0/acre"),
    ],
)
def test_us_units_follow_their_definitions(kind, metric, text):
    assert US(kind, metric) == text


def test_notes_take_the_units_in_use_and_then_go_back():
    with pytest.raises(InputError, match="12.0 in"), US.in_use():
        raise InputError(units.show("size", 30.48))
    assert units.show("size", 30.48) == "30.48 cm"


def test_a_range_has_its_unit_once_and_the_dollar_sign_twice():
    assert US.between("money", 247.105, 494.21) == "$100 to $200/acre"
    assert units.METRIC.between("money", 100, 200) == "100 to 200 €/ha"
