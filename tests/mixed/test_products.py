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
    for conifer, expected in (True, [0, 1, 1, 1]), (False, [0, 0, 0, 1]):
        assert np.sign(products.board_feet(sizes, heights, conifer, "scribner")).tolist() == expected
        assert np.sign(products.sawlog_share(sizes, conifer)).tolist() == expected


def test_the_share_of_sawlogs_is_that_of_the_stem_cut_into_slices():
    above = np.linspace(0, 1, 100_001)
    thickness = 40 * above**products.TAPER
    logs, whole = ((thickness[thickness >= top] ** 2).sum() for top in (9 * 2.54, 4 * 2.54))
    assert products.sawlog_share(np.array(40.0), False) == pytest.approx(logs / whole, rel=1e-4)
