"""Lists of sites, as operators and regulators publish them."""

import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import lawn_gym
from lawn_gym import CityScenario
from tests.city.towns import ORIGIN, UTM, city, degrees, feature, frame, save, square, town

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sites(folder, header, *rows):
    lines = [",".join(map(str, (*degrees(x, y), *rest))) for x, y, *rest in rows]
    (folder / "sites.csv").write_text("\n".join([f"lon,lat,{header}", *lines]), "utf-8")
    return folder / "sites.csv"


@pytest.mark.parametrize(
    "header, cells, z, said",
    [
        ("ANT_HT", [33], 33, ""),
        ("AntennaHeightFt", [100], 30.48, ""),
        ("Antennenhöhe in m,owner", [33, "x"], 33, r"not read: 'owner'\.$"),
        ("height,remark", [33, ""], 33, ""),
        (
            "height,a,Leistung,EIRP",
            [33, 1, 2, 3],
            33,
            "not read: 'EIRP', 'a', 'Leistung'. All stations",
        ),
        ("height,unit", [100, "Feet"], 30.48, ""),
        ("height", ['"1,000 ft"'], 304.8, ""),
        ("alt,Structure Height", [7, 33], 33, "from 'Structure Height'.*not read: 'alt'"),
        ("Tower height,Antenna height", [60, 33], 33, "from 'Antenna height'.*not read: 'Tower"),
        ("altitude,KORKEUS", [7, 33], 7, "from 'altitude'.*not read: 'KORKEUS'"),
        ("KORKEUS,Elevation", [33, 512], 25, "no height.*not read: 'Elevation', 'KORKEUS'"),
    ],
)
def test_height_columns_are_known_or_named(tmp_path, header, cells, z, said):
    file = sites(tmp_path, header, (10, 20, *cells))
    for given in (file, pd.read_csv(file)):
        with (
            pytest.warns(UserWarning, match=said)
            if said
            else warnings.catch_warnings(action="error")
        ):
            assert city(None, stations=given).site.stations.tolist() == [[10, 20, z]]


def test_the_unit_of_heights_covers_files_but_not_inline_entries(tmp_path):
    file = sites(tmp_path, "height", (10, 20, 100))
    made = city(None, stations=file, positions=[{"x": 0, "y": 0, "z": 100}], height_unit="ft")
    assert (made.stations, made.positions) == (((10, 20, 30.48),), ((0, 0, 100),))
    with pytest.raises(ValueError, match=r"line 2.*thousands"):
        city(None, stations=sites(tmp_path, "height", (10, 20, '"1,100"')))


def test_sectors_are_one_station_and_far_sites_are_left_out(tmp_path):
    rows = [(0, 0, "A", 30, 0), (0, 0, "A", 32, 120), (6, 0, "A", 30, 240), (20, 0, "B", 28, 0)]
    file = sites(tmp_path, "site,height,Azimuth", *rows, (7000, 0, "C", "tall", 0))
    with pytest.warns(UserWarning, match=r"Left out 1 .*\(C\).*4 rows make 2.*Ignored 'Azimuth'"):
        made = city(None, stations=file)
    assert made.stations == ((0, 0, 32), (20, 0, 28)) and made.station_names == ("A", "B")
    with pytest.raises(ValueError, match=r"positions: .*\(C\) lies off the map"):
        city(None, positions=file, num_uavs=5)


@pytest.mark.parametrize("axes", ["Easting;Northing", "X;Y", "UTM_E (m);UTM_N (m)"])
def test_a_list_in_a_grid_takes_crs(tmp_path, axes):
    east, north = Transformer.from_crs(4326, UTM, always_xy=True).transform(*degrees(10, 20))
    (file := tmp_path / "a.csv").write_text(
        f"{axes};radius\n{east:.2f};{north:.2f};15".replace(".", ",")
    )
    made = city(town(tmp_path), stations=file, no_fly=file, positions=[{"x": 90, "y": 90}], crs=UTM)
    np.testing.assert_allclose(
        [(*made.stations[0], 15), *made.no_fly], [(10, 20, 15)] * 2, atol=0.01
    )
    assert made.positions == ((90, 90),)
    with pytest.raises(ValueError, match="crs"):
        city(None, stations=file)


def test_points_in_a_system_of_feet(tmp_path):
    origin = -105.0, 39.7
    table = frame(feature("Point", [*degrees(10, 20, origin), 100])).to_crs(2232)
    with pytest.warns(UserWarning, match="grid is in feet"):
        city(None, origin=origin, stations=table)
    save(table, tmp_path / "a.shp").with_suffix(".prj").unlink()
    made = city(None, origin=origin, stations=tmp_path / "a.shp", crs="EPSG:2232+6360")
    np.testing.assert_allclose(made.stations, [(10, 20, 30.48)], atol=0.01)


def test_sites_alone_give_an_area_and_its_coverage(tmp_path, cli):
    file = sites(tmp_path, "height", (-1480, 0, 30), (1480, 0, 12))
    with pytest.warns(UserWarning, match="sites set the area.*ground is open"):
        made = CityScenario(stations=file)
    assert made.origin == pytest.approx(ORIGIN, abs=1e-5) and made.side == (3400, 800)
    assert not made.site.heights.any() and not len(made.site.discs)
    np.testing.assert_allclose(made.stations, [(-1480, 0, 30), (1480, 0, 12)], atol=0.5)
    assert CityScenario().replace(stations=file) == made
    assert CityScenario(stations=file, origin=ORIGIN).side == (3400, 800)
    assert CityScenario(stations=file, side=5000).site.stations.shape == (2, 3)
    asked = "coverage", "--step", 400, "--out", tmp_path / "a.tif", "--set"
    assert cli(*asked, f"stations={file}")[0] == 0
    too_far = {"side": 400, "duration": 1, "stations": [[0, 0]], "buildings": "none"}
    assert lawn_gym.coverage(too_far, [[50, 0, 80]])["line_of_sight"].all()
    assert cli(*asked, "duration=1")[0] == 0


def test_the_scenario_command_shows_what_was_understood(tmp_path, cli):
    file = sites(tmp_path, "name,ANT_HT (ft)", (10, 90, '"A\nside = 1"', 100), (-60, 40, "B", ""))
    made = city(town(tmp_path), stations=file)
    changes = [f"buildings={made.buildings}", f"stations={file}", f"origin={list(ORIGIN)}"]
    status, out, _ = cli("scenario", "LAWN-City-v0", *(w for c in changes for w in ("--set", c)))
    text = " ".join(out.replace("#", "").split())
    for fact in (
        "3 buildings",
        "18 to 95 m tall",
        "'height' in metres",
        "'ANT_HT (ft)' in feet",
        "Station 0 (A side = 1) is at x = 10.0, y = 90.0, z = 30.5 m",
        "Station 1 (B) is at x = -60.0, y = 40.0, z = 33.0 m, 3.0 m above",
    ):
        assert fact in text
    assert status == 0 and tomllib.loads(out)["side"] == [800, 800]


def generated(made):
    return bool(made.site.heights.any()), len(made.site.discs)


def test_real_places_get_nothing_generated_unless_it_is_asked_for(tmp_path):
    file = sites(tmp_path, "height", (0, 0, 75), (150, 40, 75), (6000, 0, 30))
    part, start = {"origin": ORIGIN, "side": 800}, dict(zip(("lon", "lat"), ORIGIN, strict=True))
    with pytest.warns(UserWarning, match="ground is open"):
        assert generated(CityScenario(stations=file, **part)) == (False, 0)
    for made in (
        CityScenario(**part).replace(duration=60).replace(stations=file),
        CityScenario(stations=pd.DataFrame({"x": [0], "y": [9]}), **part),
        CityScenario(no_fly=feature("Polygon", [square(0, 0)]), **part),
        CityScenario(positions=[start], num_uavs=1, **part),
    ):
        assert generated(made) == (False, 0)
    with warnings.catch_warnings(record=True, action="always") as said:
        assert generated(CityScenario(stations=file, buildings="urban", **part)) == (True, 0)
        assert generated(CityScenario(stations=file, num_zones=3, **part)) == (False, 3)
    assert not any("generated city" in str(one.message) for one in said)
    assert generated(CityScenario(stations=[{"x": 0, "y": 0}], **part)) == (True, 2)


def test_a_stored_scenario_keeps_its_generated_city_and_says_so(tmp_path):
    file, part = sites(tmp_path, "height", (0, 0, 75)), {"origin": ORIGIN, "side": 800}
    was = CityScenario(stations=[[0, 0, 75]], **part)
    for make in (
        lambda: CityScenario.resolve(None, {"version": 1, "stations": file} | part)[1],
        lambda: CityScenario.restore(was.model_dump()).replace(stations=file),
    ):
        with pytest.warns(UserWarning, match=r"generated \(dense-urban\).*random"):
            assert make() == was
    with pytest.raises(ValueError, match=r"inside a building.*are generated"):
        was.replace(stations=[[x, x, 1] for x in range(0, 99, 9)])


def test_coverage_needs_no_room_for_starts(tmp_path, cli):
    closed = {"no_fly": [[0, 0, 5000]], "stations": [[0, 0]], "buildings": "none"}
    assert lawn_gym.coverage(closed, [[50, 0, 80]])["line_of_sight"].all()
    asked = "--step", 400, "--out", tmp_path / "a.tif", "--set", "no_fly=[[0, 0, 5000]]"
    assert " 0.0% does so outside" in cli("coverage", *asked)[1]
    with pytest.raises(ValueError, match="no room"):
        CityScenario(**closed)


def test_the_advice_for_too_many_stations_works(tmp_path):
    file = sites(tmp_path, "height", *((x, 0, 9) for x in range(-390, 390, 3)))
    with pytest.raises(
        ValueError, match=r"1 to 250 of them, not 260\.(?!.*cell_size).*smaller side"
    ):
        city(None, stations=file, side=800)
    assert len(city(None, stations=file, side=100).stations) == 33


def test_overtures_primary_name_names_a_station(tmp_path):
    import geopandas

    places = geopandas.points_from_xy(*np.transpose([degrees(-90, 0), degrees(90, 0)]))
    names = [{"primary": "Olympiaturm", "common": [("en", "Olympic Tower")]}, None]
    table = geopandas.GeoDataFrame(
        {"id": ["08a", "08b"], "names": names}, geometry=places, crs=4326
    )
    table.to_parquet(tmp_path / "masts.parquet")
    for given in (table, tmp_path / "masts.parquet"):
        assert CityScenario(stations=given, origin=ORIGIN).station_names == ("Olympiaturm", "08b")
