"""Labels of species, as files have them."""

import pytest

from forestlib import species
from forestlib.species import identify, match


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
        "111,211,511,611,711",  # Lower Saxony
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
        assert one.kind in species.KINDS and 0.25 < one.density < 0.85
