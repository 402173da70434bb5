import csv
import io
from html.parser import HTMLParser

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from forestlib.display import euros, from_rows, label, listing, magnitude, percent, plain, sentences, span
from forestlib.display.document import StoredDocument
from forestlib.display.tables import table_html
from forestlib.display.text import to_csv

NAMES = ["<script>x</script>", "$a_$b", "*a* _b_ `c` [d](e)", r"\(x\)", "a & b | c", "# Höhe", "{ref}`x`"]


class Read(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(page)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.parametrize("name", NAMES)
def test_users_text_stays_text_in_prose_tables_and_figures(name):
    frame = pd.DataFrame({name: [name]}, index=[name])
    for page, copies in (MarkdownIt().render(plain(name)), 1), (table_html(frame, ""), 3):
        read = Read(page)
        assert "".join(read.texts).strip() == name * copies
        assert read.tags <= {"p", "span", "table", "thead", "tbody", "tr", "th", "td"}
        assert all(text == "$" for text in read.texts if "$" in text)  # alone, so that MathJax cannot pair it
    figure = Figure()
    figure.suptitle(label(name))
    figure.savefig(io.BytesIO())  # bad mathematics would raise here


def test_csv_holds_no_formula_and_keeps_negative_numbers():
    frame = pd.DataFrame(
        {"=h": ["=1+1", "@x", "-0.5"], "n": [-1.5, 2, 3]}, index=pd.Index(["+a", "-b", "c"], name="k")
    )
    assert list(csv.reader(io.StringIO(to_csv(frame)))) == [
        ["k", "'=h", "n"],
        ["'+a", "'=1+1", "-1.5"],
        ["'-b", "'@x", "2.0"],
        ["c", "-0.5", "3.0"],
    ]


def test_numbers_read_as_in_print():
    assert Read(table_html(pd.DataFrame({"a": [-0.001, -1234.5, None]}), ",.1f")).texts == [
        "a",
        "0.0",
        "−1,234.5",
        "–",
    ]
    assert (listing([1.0, 2, "c"]), span([0.031, 0.62], ".0%"), span([1, 1.001], ".1f")) == (
        "1, 2 and c",
        "3% to 62%",
        "1.0",
    )


def test_sentences_leave_out_what_does_not_apply():
    failed, idle = 0, []
    text = sentences(f"At {percent(0.0225)}:", failed and "It failed.", idle and "Idle.", euros(-1234.4))
    assert text == "At 2.25%: −1,234 €/ha"
    assert [magnitude(area) for area in (2e4, 3e4, 1e7)] == [(1, ""), (1e3, "thousand "), (1e6, "million ")]


def test_a_tables_headings_are_for_the_page_and_its_download_keeps_every_column():
    page, frame = StoredDocument(), from_rows({"pine": (1234.56, 0.25)}, "species", ["npv", "share"])
    columns = {"npv": (("Value", "€/ha"), ",.0f"), "absent": (("Value", "€"), "")}
    page.table("values", frame, "Values.", columns=columns, index="Tree")
    assert Read(page.html()).texts[2:-1] == ["Tree", "Value", "€/ha", "pine", "1,235"]
    download = page.files("page", "Page")["tables/values.csv"].decode("utf-8-sig")
    assert download == "species,npv,share\npine,1234.56,0.25\n"
