"""The form's widgets, without a browser."""

import time

import ipywidgets as widgets
import nbformat
import pytest

import forestlib as fl
from forestlib.publish.chapters import contents, installed_book, load_chapter


@pytest.fixture
def form():
    made = fl.form("harvest_plan")
    yield made
    made.close()


def within(widget, kind):
    own = [widget] if isinstance(widget, kind) else []
    return own + [found for child in getattr(widget, "children", ()) for found in within(child, kind)]


def test_every_chapter_has_a_field_for_each_parameter(form):
    for name in contents(installed_book()):
        within(form, widgets.Dropdown)[0].value = name
        assert list(form.fields) == list(load_chapter(name).parameters) and form.values() == {}


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("interest", "3", "rates are fractions"),
        ("max_cut", "40", "outside 0 to 1"),
        ("plot_area", "-1", "must be positive"),
        ("prices", __file__, "is no number"),
    ],
)
def test_a_bad_value_gets_the_commands_message_beside_its_field(form, name, typed, message):
    form.fields[name].control.value = typed
    assert message in form.fields[name].message.value and name not in form.values()
    form.fields[name].control.value = "3%" if name in ("interest", "max_cut") else "1"
    assert not form.fields[name].message.value and name in form.values()


def test_a_parameter_file_cannot_name_a_file_on_the_server(form):
    form.fields["trees"].fill(__file__)
    assert "trees" not in form.values() and "Choose that file here" in form.fields["trees"].message.value
    form.fields["trees"].take({"../../up.csv": b"dbh\n30\n"})
    assert form.values()["trees"].parent.name == "trees"


def test_no_uploaded_file_is_passed_over(form):
    trees = form.fields["trees"]
    trees.take({"plot 1.csv": b"dbh\n30\n", "plot 2.csv": b"dbh\n30\n40\n"})
    assert "trees" not in form.values() and "Only one of" in trees.message.value
    long = "NEON.D16.WREF.DP1.10098.001.vst_{}.2017-09.basic.20210123T023002Z.csv"
    files = {
        long.format("perplotperyear"): b"plotID\n1\n2\n3\n",
        long.format("apparentindividual"): b"dbh\n9\n",
    }
    trees.take(files)
    assert form.values()["trees"].name == long.format("apparentindividual")


def test_choosing_a_columns_role_and_unit_changes_the_figures(form):
    def above(header):
        (column,) = (
            box
            for box in within(form, widgets.VBox)
            if getattr(box.children and box.children[0], "description", "") == header
        )
        return column.children

    form.fields["plot_area"].control.value = "100 m2"
    form.fields["trees"].take({"cruise.csv": b"zz,species\n10,oak\n12,oak\n14,oak\n"})
    above("zz")[0].value = "dbh"
    above("zz")[1].value = "in"
    area = fl.tree_basal_area([25.4, 30.48, 35.56]).sum() * 100
    assert any(f"basal area {area:.1f} m²/ha" in each.value for each in within(form, widgets.HTML))


def test_a_chapter_of_ones_own_gets_its_form_and_a_failure_keeps_the_values(tmp_path, monkeypatch):
    cells = [
        nbformat.v4.new_code_cell("depth: float = 2  # of the soil (m)", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell("import forestlib as fl\nraise fl.InputError('depth is too great.')"),
    ]
    (tmp_path / "notebooks").mkdir()
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "notebooks" / "soil.ipynb")
    (tmp_path / "_config.yml").write_text("# forestlib")
    (tmp_path / "_toc.yml").touch()
    monkeypatch.chdir(tmp_path)
    form = fl.form("soil")
    field = form.fields["depth"]
    field.control.value = "9"
    form.start()
    for _ in range(1200):
        time.sleep(0.1 * (not field.message.value))
    assert (field.control.description, field.control.value) == ("Depth (m)", "9")
    assert "depth is too great." in field.message.value
    form.close()
