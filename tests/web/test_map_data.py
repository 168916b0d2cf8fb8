from pathlib import Path

from geomarket import web
from geomarket.geo.box import WORLD, Box
from geomarket.geo.towns import TOWNS_FILE
from geomarket.web.towns import labels_in


def names_in(box):
    return [town["name"] for town in labels_in(box)["towns"]]


def test_labels__across_the_antimeridian__come_from_both_sides():
    assert {"Nadi", "Apia"} <= set(names_in(Box.parse("175,-22,-170,-12")))


def test_labels__of_the_world__are_few_and_leave_no_continent_blank():
    names = names_in(WORLD)
    assert len(names) < 300
    assert {"Shanghai", "São Paulo", "Sydney", "Nuuk"} <= set(names)


def test_labels__of_a_view_with_no_town__name_the_nearest():
    labels = labels_in(Box.parse("11.87,43.47,11.87,43.47"))
    assert (labels["towns"], labels["nearest"]["name"]) == ([], "Arezzo")


def test_map_data__all_of_it__is_within_three_megabytes():
    outlines = Path(web.__file__).parent / "static" / "outlines"
    files = [*outlines.iterdir(), *TOWNS_FILE.parent.iterdir()]
    assert sum(file.stat().st_size for file in files) < 3_000_000
