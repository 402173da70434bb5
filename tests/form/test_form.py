"""The form's widgets, without a browser."""

import base64
import io
import re
import shutil
import time
import zipfile
from pathlib import Path

import ipywidgets as widgets
import nbformat
import pytest
import yaml

import forestlib as fl
from forestlib import cli
from forestlib.inputs.parameters import resolve
from forestlib.inputs.prescriptions import read_prescription
from forestlib.inputs.prices import read_prices
from forestlib.papers.simulated import property_plots
from forestlib.publish.chapters import contents, installed_book, load_chapter


@pytest.fixture
def form():
    made = fl.form("harvest_plan")
    yield made
    made.close()


def within(widget, kind):
    own = [widget] if isinstance(widget, kind) else []
    return own + [found for child in getattr(widget, "children", ()) for found in within(child, kind)]


def finish(form):
    """Wait for the run to end, and return its downloads by their names."""
    (stop,) = (button for button in within(form, widgets.Button) if button.description == "Stop")
    for _ in range(3000):
        time.sleep(0.1 * (not stop.disabled))
    links = re.findall(r'download="([^"]+)" href="[^,]+,([^"]*)"', shown(form))
    return {name: base64.b64decode(content) for name, content in links}


def shown(form):
    return " ".join(each.value for each in within(form, widgets.HTML))


def type_row(form, look, cells):
    line = next(box for box in within(form, widgets.HBox) if look in box._dom_classes)
    for cell, value in zip(line.children, cells, strict=False):
        cell.value = value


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
    finish(form)
    assert (field.control.description, field.control.value) == ("Depth (m)", "9")
    assert "depth is too great." in field.message.value
    form.close()


def test_under_us_units_a_bare_number_is_in_the_unit_of_its_label(form):
    form.fields["units"].control.value = "us"
    typed = {"stand_area": "40", "fixed_cost": "$400", "threshold": "5", "plot_radii": "{1: 6.8, 5: 24}"}
    for name, value in typed.items():
        form.fields[name].control.value = value
    read = resolve(form.chapter.parameters, form.values())
    assert [read[name] for name in list(typed)[:3]] == pytest.approx([16.187426, 988.42153, 12.7])
    assert read["plot_radii"] == pytest.approx({"2.54": 2.07264, "12.7": 7.3152})
    assert not [f.label for f in form.fields.values() if re.search(r"\b(cm|ha)\b", f.control.description)]
    form.load_parameters(b"units: us\nstand_area: 40\n")  # a file's bare numbers are metric
    assert form.values()["stand_area"] == "40 ha"


def test_a_comma_in_the_price_table_is_never_guessed_at(form):
    type_row(form, "fl-price", ["oak", "30,5", "1,200"])
    assert "could mean 1200 or 1.2" in form.fields["prices"].message.value and "prices" not in form.values()
    form.fields["log_rule"].control.value = "doyle"
    form.fields["units"].control.value = "us"
    sizes, prices = read_prices(form.values()["prices"], "us", log_rule="doyle").curves["oak"]
    assert (sizes.tolist(), prices.tolist()) == ([30.5], [1200])


def test_a_message_names_the_row_as_the_table_has_it(form):
    type_row(form, "fl-price", ["oak", "large", "90"])
    assert "Row 1 of the table: from is" in form.fields["prices"].message.value


def test_the_price_table_is_used_whenever_it_is_shown(form):
    type_row(form, "fl-price", ["oak", "", "90"])
    form.fields["prices"].control.value = "55"
    assert form.values()["prices"] == "55"
    form.fields["prices"].control.value = ""
    assert read_prices(form.values()["prices"])("oak", [40]) == 90
    form.fields["prices"].take({})
    assert not any(cell.value for cell in within(form, widgets.Text))


def test_what_the_example_or_an_answer_said_does_not_hold_for_the_next_file(form):
    form.example()
    form.fields["trees"].take({"mine.csv": b"species,dbh_cm\noak,31\n"})
    assert list(form.values()) == ["trees"]
    form.start()
    assert "cannot be read yet" in shown(form)


def test_a_file_without_a_chapter_goes_to_one_that_it_fits(form):
    form.load_parameters(b"flow_tolerance: 5%\nold_forest: 0.1\n")
    assert form.chapter.name == "harvest_schedule" and "names no chapter" in shown(form)


def test_the_command_refuses_the_parameters_of_another_chapter(tmp_path, capsys):
    (tmp_path / "saved.yaml").write_text("chapter: harvest_risk\ninterest: 2%\n")
    assert (
        cli.main(["run", "optimal_harvest", "-f", str(tmp_path / "saved.yaml"), "--out", str(tmp_path)]) == 2
    )
    assert "is for the chapter harvest_risk" in capsys.readouterr().err


@pytest.mark.parametrize("chapter", ["your_stand", "harvest_schedule"])
def test_the_parameters_of_an_example_or_an_estate_repeat_the_run(tmp_path, monkeypatch, chapter):
    form, estate = fl.form(chapter), Path(__file__).parents[1] / "estate_v1"
    if chapter == "your_stand":
        form.example()
        form.fields["bootstrap_samples"].control.value = "0"
    else:
        form.fields["estate"].take({path.name: path.read_bytes() for path in estate.iterdir()})
        form.fields["horizon"].control.value = "60"
        shutil.copytree(estate, tmp_path, dirs_exist_ok=True)
    entered = form.values()
    form.start()
    files = finish(form)
    assert (b"A simulated stand" in files[f"{chapter}.html"]) == (chapter == "your_stand")
    assert yaml.safe_load(files["parameters.yaml"])["chapter"] == chapter
    form.load_parameters(files["parameters.yaml"])
    assert form.values() == entered and "The report is ready" in shown(form)
    form.close()
    monkeypatch.chdir(tmp_path)
    Path("parameters.yaml").write_bytes(files["parameters.yaml"])
    assert cli.main(["run", chapter, "-f", "parameters.yaml", "--out", "report"]) == 0
    tables = zipfile.ZipFile(io.BytesIO(files["tables.zip"]))
    assert {name: tables.read(name) for name in tables.namelist()} == {
        f"tables/{path.name}": path.read_bytes() for path in Path("report/tables").iterdir()
    }


def test_the_grid_gives_the_prescription_in_the_units_of_its_headings(form):
    form.fields["units"].control.value = "us"
    type_row(form, "fl-treatment", ["0", "15", "selection"])
    assert "selection needs a residual" in form.fields["prescription"].message.value
    type_row(form, "fl-treatment", ["0", "15", "selection", "90", "20", "1,3", "red oak"])
    (row,) = read_prescription(form.values()["prescription"])
    assert [row.cells[name] for name in ("every", "residual", "diameter", "q")] == pytest.approx(
        [15, 90 * 0.3048**2 / 0.40468564224, 50.8, 1.3]
    )
    form.fields["prescription"].control.value = "optimum"
    assert form.values()["prescription"] == "optimum" and "not in use, because optimum" in shown(form)


@pytest.mark.parametrize("more", ["", ", constrained: yes"])
def test_a_parameter_file_s_rows_of_a_prescription_are_loaded_whole(form, more):
    form.load_parameters(f"units: us\nprescription: [{{treatment: below, residual: 20{more}}}]".encode())
    (row,) = read_prescription(form.values()["prescription"])
    assert row.cells == {"treatment": "below", "residual": 20} | ({"constrained": True} if more else {})


def test_a_property_is_planned_from_uploaded_stands_and_neighbours():
    plots = property_plots().query("year == 2015 and stand in ['Old spruce', 'Young pine']")
    form = fl.form("property_plan")
    form.fields["trees"].take({"stands.csv": plots.drop(columns="tree").to_csv(index=False).encode()})
    form.fields["neighbours"].take({"pairs.csv": b"Old spruce,Young pine\n"})
    form.fields["horizon"].control.value = "55"
    assert "whole decades" in form.fields["horizon"].message.value
    for name, value in {"horizon": "40", "growth_from": "typical", "goal": "rotation"}.items():
        form.fields[name].fill(value)
    form.start()
    files = finish(form)
    form.close()
    assert b"no two neighbours clear-felled" in files["property_plan.html"] and "property.xlsx" in files
