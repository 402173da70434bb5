"""Labels of species, as files have them."""

import pandas as pd
import pytest

import forestlib as fl
from forestlib import species
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.parameters import parameters_of
from forestlib.species import CODE_LISTS, codes_of, identify, match
from forestlib.survey.surveys import link_surveys


def names(labels):
    known = identify(labels.split(","))
    return ",".join(known[label].name if label in known else "?" for label in labels.split(","))


@pytest.mark.parametrize(
    ("labels", "meant"),
    [
        ("316,129,0833,12.0", "red maple,eastern white pine,northern red oak,balsam fir"),
        ("litu,qual,caovl,saal,unk", "tulip tree,white oak,red hickory,sassafras,?"),
        ("PCAB,QCPE,FASY,PNSY,LADC", "Norway spruce,sessile oak,European beech,Scots pine,European larch"),
        ("PICABI,FAGSYL", "Norway spruce,European beech"),
        ("ACSA3,PIGL", "sugar maple,white spruce"),
        ("RO,SM,WP", "northern red oak,sugar maple,eastern white pine"),
        ("DF,WL,WP", "Douglas-fir,western larch,western white pine"),
        ("SS,SP,NS,BI", "Sitka spruce,Scots pine,Norway spruce,birch"),
        ("SS,SP,HL,MB", "Sitka spruce,Scots pine,hybrid larch,broadleaves"),
        ("111,211,221,511", "pedunculate oak,European beech,European hornbeam,Norway spruce"),
        ("AS,ES,BS,GO", "quaking aspen,Engelmann spruce,blue spruce,Gambel oak"),
        ("Mh,Be,By", "sugar maple,American beech,yellow birch"),
        ("PSMEM,TSHE", "Douglas-fir,western hemlock"),
        ("Fi,Bu,Ta", "Norway spruce,European beech,European silver fir"),
        ("Fichte,hêtre,pino silvestre,BJØRK", "Norway spruce,European beech,Scots pine,birch"),
        ("Pinus sylvestris L.,P. abies,Quercus spp.,oaks", "Scots pine,Norway spruce,oak,oak"),
        ("sycamore,red_maple", "American sycamore,red maple"),
        ("sycamore,sessile oak", "sycamore maple,sessile oak"),
    ],
)
def test_the_rest_of_a_file_shows_what_a_label_means(labels, meant):
    assert names(labels) == meant


@pytest.mark.parametrize(
    "labels",
    [
        "1,2,3",
        "10,11,12",
        "10,20,100,110",  # Germany's national inventory
        "111,221",  # oak and hornbeam in Lower Saxony, or slash pine and baldcypress
        "Pb,Ec,Sb",  # Portugal's pine, eucalypt and cork oak
        "PB,Eg,SB,AZ",
        "SM,BO,BK",  # Czech spruce, pine and beech
        "Sw,Sb,Aw,Pl,Pb,Bw,Lt",  # Alberta
        "FD,HW,CW,BA,PL,SS",  # British Columbia
        "AS,LP",  # aspen and lodgepole, or ash and loblolly
        "GASH",  # salal, and no green ash
        "021,043,026,045,055,357",  # Spain's
        "PREMON,CASARB,SLOBER,PINSYL",
        "SS",  # Sitka spruce or sassafras
        "sycamore",
        "A,B,other,unknown,?, ",
    ],
)
def test_labels_that_could_mean_anything_are_not_named(labels):
    assert identify(labels.split(",")) == {}


def test_a_label_that_is_sure_of_its_genus_alone_keeps_its_name():
    known = identify(["acsa", "Quercus lobata", "swamp oak", "WP", "qual"])
    assert [(known[label].name, known[label].genus) for label in ("acsa", "Quercus lobata", "swamp oak")] == [
        ("acsa", "Acer"),
        ("Quercus lobata", "Quercus"),
        ("swamp oak", "Quercus"),
    ]
    assert not known["swamp oak"].covers(known["qual"])
    assert not known["swamp oak"].covers(known["Quercus lobata"])


def test_a_price_list_serves_each_species_by_its_narrowest_entry():
    offered = ["hardwood", "oak", "White Oak", "white pine", "X1"]
    assert match(["802", "833", "316", "129", "261", "x1"], offered) == {
        "802": "White Oak",
        "833": "oak",
        "316": "hardwood",
        "129": "white pine",
        "x1": "X1",
    }


def test_every_species_is_found_by_its_latin_name_and_has_a_kind():
    every = set().union(*species._lists()["name"].values())
    assert len(every) > 150
    for one in every:
        assert identify([one.latin]) == {one.latin: one}
        assert one.kind in species.KINDS and 0.25 < one.density < 1 and one.density < one.green_weight < 1.5


def test_the_user_names_the_list_or_turns_it_off():
    assert identify(["SS"], "british")["SS"].name == "Sitka spruce"
    assert identify(["SS"], "fvs_east")["SS"].name == "sassafras"
    assert list(identify(["316", "833", "oak"], "none")) == ["oak"]
    assert match(["SS"], ["spruce", "hardwood"], "british") == {"SS": "spruce"}
    assert match(["SS", "SP"], ["spruce", "sp"], "none") == {"SP": "sp"}
    assert parameters_of(Inventory)["species_codes"].choices == ("auto", "none", *CODE_LISTS)
    with pytest.raises(fl.InputError, match="Did you mean 'british'"):
        identify(["SS"], "britsh")


def cruise(labels, header="dbh_cm"):
    return pd.DataFrame({"species": labels * 4, header: range(12, 12 + 4 * len(labels))})


def test_a_guessed_list_is_named_in_the_account_and_goes_with_the_trees():
    _, surveys, account = Inventory(cruise(["SS", "SP", "HL"]), "0.02 ha", threshold="10 cm").read()
    (guess,) = account.guesses
    assert "Forestry Commission" in guess and "SS as Sitka spruce" in guess and "species_codes" in guess
    assert identify(["SS"], codes_of(surveys.records))["SS"].name == "Sitka spruce"


@pytest.mark.parametrize("chosen", ["none", "fvs_east"])
def test_a_chosen_list_is_no_guess_and_holds_for_trees_that_were_read_before(chosen):
    for trees in cruise(["SS", "SP", "HL"]), fl.read_trees(cruise(["SS", "SP", "HL"])):
        _, surveys, account = Inventory(trees, "0.02 ha", threshold="10 cm", species_codes=chosen).read()
        assert codes_of(surveys.records) == chosen and not account.guesses


def test_inches_rule_out_european_lists():
    assert codes_of(fl.read_trees(cruise(["111", "611", "221"]))) == "none"
    assert codes_of(fl.read_trees(cruise(["111", "611", "221"], "dbh_in"))) == "fia"


def test_spellings_of_one_name_are_one_species():
    trees = cruise(
        ["red oak", "red oak", "Red Oak", "red\u00a0oak", "RED  OAK", "red_oak", "012", "12", "fir"]
    )
    for rows in fl.read_trees(trees), link_surveys(trees, 0.1).records:
        assert rows["species"].value_counts().to_dict() == {"red oak": 24, "012": 8, "fir": 4}


def test_the_main_genera_of_the_world_are_conifers_or_broadleaves():
    conifers = [
        "sugi",
        "Cryptomeria japonica",
        "Araucaria angustifolia",
        "Agathis australis",
        "Podocarpus",
        "hinoki",
    ]
    broadleaves = ["teak", "Shorea leprosula", "Nothofagus pumilio", "Spanish cedar", "Acacia mangium"]
    known = identify(conifers + broadleaves)
    assert [known[name].conifer for name in conifers + broadleaves] == [True] * 6 + [False] * 5


def test_green_weights_are_those_of_the_us_forest_service():
    # REF_SPECIES: specific gravity, moisture and the volume of bark.
    expected = {"Douglas-fir": 0.45 * 1.353 * 1.173, "quaking aspen": 0.35 * 2.289 * 1.144}
    assert {name: one.green_weight for name, one in identify(expected).items()} == pytest.approx(
        expected, abs=0.005
    )
