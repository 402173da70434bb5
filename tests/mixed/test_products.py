import numpy as np
import pytest

from forestlib.mixed import products


@pytest.mark.parametrize(
    ("rule", "tabled"),
    [("international", [65, 180, 425]), ("scribner", [55, 166, 403]), ("doyle", [36, 144, 400])],
)
def test_logs_of_16_feet_scale_as_the_rules_say(rule, tabled):
    found = products.LOG_RULES[rule](np.array([10.0, 16, 24]), np.array(16.0))
    np.testing.assert_allclose(found, tabled, rtol=0.015)


def test_the_international_rule_adds_up_its_4_foot_sections():
    tops = 12 + np.arange(3) / 2
    sections = 0.905 * (0.22 * tops**2 - 0.71 * tops)
    assert products.LOG_RULES["international"](np.array(12.0), np.array(12.0)) == pytest.approx(
        sections.sum()
    )


def test_sawtimber_starts_at_9_inches_for_conifers_and_11_for_broadleaves():
    sizes, heights = 2.54 * np.array([8.9, 9, 10.9, 11]), np.full(4, 20.0)
    for sawlog, expected in (
        (products.CONIFER_SAWLOG, [0, 1, 1, 1]),
        (products.BROADLEAF_SAWLOG, [0, 0, 0, 1]),
    ):
        assert np.sign(products.board_feet(sizes, heights, sawlog, "scribner")).tolist() == expected
        assert np.sign(products.sawlog_share(sizes, sawlog)).tolist() == expected


def test_sawlogs_and_the_wood_above_them_make_up_the_merchantable_stem():
    sawlog, size = products.Sawlog(20, 16), np.array(32.0)
    to_the_sawlog_top, to_the_pulp_top = 1 - 1 / 2**5, 1 - 1 / 4**5
    assert products.sawlog_share(size, sawlog, 8) == pytest.approx(to_the_sawlog_top / to_the_pulp_top)
    assert products.share_below([7.9, 8, 32], 8).tolist() == [0, 0, to_the_pulp_top]


def test_board_feet_lie_below_form_class_78():
    # A 16-inch tree of 75 feet has two and a half logs.
    # Mesavage and Girard give 180 board feet for two, and 241 for three.
    found = products.board_feet(
        np.array(16 * 2.54), np.array(75 * 0.3048), products.BROADLEAF_SAWLOG, "international"
    )
    assert 0.75 < found / np.mean([180, 241]) < 0.9
