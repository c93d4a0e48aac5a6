import json
import pickle

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from lawn_gym import CityScenario
from lawn_gym.city.maps import library
from lawn_gym.city.maps.raster import centres, touched
from lawn_gym.city.maps.readers import geojson, scene, surface
from lawn_gym.city.maps.relief import pack, unpack
from lawn_gym.support.storage import digest
from lawn_gym.world.template import template
from tests.city.towns import (
    ORIGIN,
    UTM,
    city,
    cube,
    degrees,
    feature,
    heights,
    house,
    square,
    town,
    write,
    write_scene,
    write_surface,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_heights_are_read_as_openstreetmap_has_them(tmp_path):
    tags = [{"height": h} for h in (12, "12 m", "12,5", "40 ft", "7'4\"", "9;15", "tall", -3)]
    tags += [{"building:levels": "4"}, {"height": None, "building:levels": 2}, {"HEIGHT": "20m"}]
    places = [(32 * k - 160, 0) for k in range(len(tags))]
    others = feature("Point", degrees(0, 90)), feature("LineString", square(0, 90), height=50)
    file = write(
        tmp_path / "a.geojson",
        *(house(*p, **t) for p, t in zip(places, tags, strict=True)),
        *others,
    )
    with pytest.warns(UserWarning, match="2 of 11 .*levels.*2 of 11 .*10 m was assumed.*Skipped 2"):
        made = city(file)
    expected = [12, 12, 12.5, 12.19, 2.24, 15, 10, 10, 12, 6, 20, 0]
    assert heights(made, *places, (0, 90)) == pytest.approx(expected, abs=1e-4)


def test_shapes_keep_their_holes_parts_and_masts(tmp_path):
    bow = [degrees(*p) for p in ((100, 100), (160, 140), (160, 100), (100, 140), (100, 100))]
    file = write(
        tmp_path / "a.geojson",
        feature("Polygon", [square(0, 0, 40), square(0, 0, 16)], building="yes", height=20),
        feature("MultiPolygon", [[square(-100, 0)], [square(-100, 80)]], height=30),
        feature("Polygon", [bow], height=25),
        house(-100, 0, 30, height=5),
        house(60, -100, 0.5, height=99),
        house(0, -120, 20, leisure="park"),
    )
    with pytest.warns(UserWarning, match="1 polygons that are not tagged.*Mended 1"):
        made = city(file)
    points = (0, 0), (30, 0), (-100, 0), (-100, 80), (105, 120), (155, 120), (130, 104), (0, -120)
    assert heights(made, *points) == [0, 20, 30, 30, 25, 25, 0, 0]
    assert made.site.zone_distance(np.array([[60, -100.0]]))[0] < 0
    assert (made.site.heights == 20).sum() * 16 == 80**2 - 32**2


@pytest.mark.parametrize("name, crs", [("a.gpkg", UTM), ("a.shp", 3857), ("a.geojson", 25832)])
def test_every_format_and_system_gives_one_city(tmp_path, name, crs):
    table = geopandas.read_file(town(tmp_path)).to_crs(crs)
    table.assign(roof_ft=table.pop("height") / 0.3048).to_file(tmp_path / name)
    made = city(tmp_path / name, height_column="Roof_ft")
    np.testing.assert_array_equal(made.site.heights, city(town(tmp_path)).site.heights)
    with pytest.raises(ValueError, match=r"height_column.*roof_ft"):
        city(tmp_path / name, height_column="top")


def test_a_missing_system_is_named_and_can_be_given(tmp_path):
    geopandas.read_file(town(tmp_path)).to_crs(UTM).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(ValueError, match="no coordinate system"):
        city(tmp_path / "a.shp")
    assert heights(city(tmp_path / "a.shp", crs=UTM), (-60, 40)) == [30]


def test_the_map_sets_the_area_also_across_the_date_line(tmp_path):
    origin = 180, -17
    shapes = (feature("Polygon", [square(x, 0, 12, origin)], height=9) for x in (-588, 588))
    made = CityScenario(buildings=write(tmp_path / "a.json", *shapes))
    assert made.side == (1200, 800) and not len(made.site.discs)
    assert heights(made, (-590, 0), (590, 0), (0, 0)) == [9, 9, 0]
    assert CityScenario().replace(buildings=tmp_path / "a.json") == made


@settings(max_examples=25)
@given(st.floats(-179, 179), st.floats(-85, 85), st.floats(-4e3, 4e3), st.floats(-4e3, 4e3))
def test_local_metres_follow_the_geodesics(longitude, latitude, x, y):
    made = CityScenario(origin=(longitude, latitude))
    point = degrees(x, y, (longitude, latitude))
    assert made.to_local(*point) == pytest.approx((x, y), abs=2e-3)
    assert made.to_degrees(x, y) == pytest.approx(point, abs=1e-7)


def slope(x, y):
    return 520.5 + (x + 200) / 10 + 25 * ((abs(x - 60) < 20) & (abs(y - 100) < 20))


@pytest.mark.parametrize(
    "store, profile",
    [
        (lambda z: z, {"nodata": -9999}),
        (lambda z: z * 10, {"nodata": 0, "dtype": "int16", "scale": 0.1}),
        (lambda z: z / 0.3048, {"nodata": np.nan, "unit": "ft"}),
    ],
)
def test_a_surface_model_keeps_its_terrain(tmp_path, store, profile):
    def elevation(x, y):
        return np.where(np.hypot(x + 100, y + 100) < 10, profile["nodata"], store(slope(x, y)))

    sites = [{"x": 62, "y": 102}, {"x": -50, "y": 2, "height": 30}, {"x": 50, "y": 90, "mast": 5}]
    with pytest.warns(UserWarning, match="elevation of 520 m.*had no data"):
        made = city(write_surface(tmp_path / "a.tif", elevation, **profile), stations=sites)
    points = np.array([(62, 102), (62, -102), (-150, 150), (190, 2)])
    assert heights(made, *points) == pytest.approx(slope(*points.T) - 520, abs=0.25)
    assert heights(made, (-100, -100)) == pytest.approx([10.5], abs=1.5)
    assert made.site.stations[:, 2] == pytest.approx([54.7, 45.5, 55.5], abs=0.4)
    low = made.replace(corridor=(35, 60), circle_radius=100).site
    assert (low.zone_distance(points) < 0).tolist() == [True, False, False, True]


def test_a_scene_applies_its_transforms(tmp_path):
    turned = '<scale x="80" y="16" z="30"/><rotate z="1" angle="90"/><translate x="100"/>'
    matrix = '<matrix value="24 0 0 -60  0 24 0 40  0 0 12 0  0 0 0 1"/>'
    made = city(write_scene(tmp_path, cube(turned), cube(matrix)))
    assert heights(made, (100, 35), (130, 0), (-60, 40)) == [30, 0, 12]
    assert (made.site.heights > 0).sum() * 16 == 80 * 16 + 24 * 24
    (tmp_path / "cube.ply").write_bytes((tmp_path / "cube.ply").read_bytes()[:-30])
    with pytest.raises(ValueError, match=r"cube\.ply is no sound PLY"):
        city(tmp_path / "scene.xml")


def test_stations_are_placed_on_roofs(tmp_path):
    houses = (house(x, y, height=20 + x / 20) for x in range(-180, 200, 60) for y in (-90, 110))
    site = city(write(tmp_path / "a.geojson", *houses), num_stations=4).site
    roofs = site.under(site.heights, site.stations)
    assert len(roofs) == 4 and roofs.min() > 0
    assert site.stations[:, 2] == pytest.approx(np.maximum(roofs + 3, 25))


(A, B), (C, D) = degrees(-60, 40), degrees(150, -150)


@pytest.mark.parametrize(
    "text, encoding",
    [
        (f"name,lon,lat,height\nDom,{A},{B},\nSüd,{C},{D},40\n", "utf-8"),
        (f"Sites 2026\r\n\r\nSite;LATITUDE;Longitude;Antenna height (m)\r\nDom;{B};{A};\r\n;;;\r\n"
         f"Süd;{D};{C};40.0\r\n".replace(".", ","), "utf-16"),
        (f"sep=;\nName ;Lat;Lng;Height [ft]\nDom;{B}° N;{A} E\nSüd;{D};{C};131,234\n", "cp1252"),
        ("ID\tx\ty\tz\nDom\t-60\t40\t\nSüd\t150\t−150\t40 m\nTotal\t90\t-110\t40\n", "utf-8-sig"),
    ],
)  # fmt: skip
def test_a_site_list_reads_as_it_was_saved(tmp_path, text, encoding):
    town(tmp_path)
    (tmp_path / "Sites.csv").write_bytes(text.encode(encoding))
    (tmp_path / "a.toml").write_text(
        f'buildings = "town.geojson"\nstations = "Sites.csv"\norigin = {list(ORIGIN)}'
    )
    made = CityScenario.from_file(tmp_path / "a.toml")
    np.testing.assert_allclose(made.site.stations, [[-60, 40, 33], [150, -150, 40]], atol=0.01)
    assert made.station_names == ("Dom", "Süd")


def test_an_elevation_for_a_height_is_doubted(tmp_path):
    with pytest.warns(UserWarning, match="not from the sea"):
        city(town(tmp_path), stations=[{"lon": A, "lat": B, "altitude": 545}])


def test_zones_and_flights_take_degrees_and_survive_storage(tmp_path):
    ring = feature("Polygon", [square(-100, -100, 50), square(-100, -100, 20)], height="FL 100")
    zones = write(tmp_path / "z.geojson", ring, feature("Point", degrees(90, 90), radius="100 ft"))
    ends = write(tmp_path / "e.geojson", feature("Point", [*degrees(20, 150), 110], name="End"))
    start = [{"lon": C, "lat": D}]
    made = city(town(tmp_path), no_fly=zones, positions=start, destinations=ends, duration=30)
    assert (made.positions, made.destinations) == (((150, -150),), ((20, 150, 110),))
    points = np.array([(-100, -100), (-100, -60), (90, 118), (90, 123), (0, 0)], float)
    assert (made.site.zone_distance(points) < 0).tolist() == [False, True, True, False, True]
    (tmp_path / "a.toml").write_text(template("LAWN-City-v0", made))
    assert CityScenario.from_file(tmp_path / "a.toml") == made
    assert CityScenario.restore(json.loads(made.model_dump_json())) == made
    moved = made.replace(origin=degrees(0, 20))
    assert moved.positions[0] == pytest.approx((150, -170), abs=0.01)
    assert (moved.site.zone_distance(points - (0, 20)) < 0).tolist() == [0, 1, 1, 0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_a_polygon_forbids_the_cells_that_it_touches(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(5, 70, 9) * np.exp(2j * np.pi * np.arange(9) / 9)
    ring = np.column_stack([corners.real, corners.imag]) + random.uniform(-30, 30, 2)
    x, y = np.meshgrid(centres(25, 4), centres(20, 4))
    expected = shapely.intersects(shapely.Polygon(ring), shapely.box(x - 2, y - 2, x + 2, y + 2))
    np.testing.assert_array_equal(touched([ring], (20, 25), 4), expected)


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"origin": ORIGIN[::-1]}, "area is empty.*swapped"),
        ({"origin": (11.6, 48.1)}, r"area is empty.*7\.\d+ km"),
        ({"origin": (48, 120)}, "origin.*swapped"),
        ({"stations": [{"lon": B, "lat": A}]}, "off the map.*swapped"),
        ({"stations": [{"lon": 11.51, "lat": 48.1, "name": "Ost"}]}, r"\(Ost\) lies off the map"),
        ({"stations": [[A, B, 40]]}, "looks like degrees"),
        ({"stations": [{"x": 0, "y": 0, "hight": 3}]}, "'hight'"),
        ({"stations": [{"x": 0, "y": 0, "z": 20}]}, "inside a building"),
        ({"stations": "x;y\n1.234;5,5"}, "line 2.*thousands"),
        ({"stations": "lat,lon\n48,1,11,5"}, "line 2 has more cells"),
        ({"stations": "lat,lon,height\n48.1,11.5,high"}, "line 2.*'high'"),
        ({"stations": "a,b\n1,2"}, "longitude and latitude"),
        ({"no_fly": [{"lon": A, "lat": B}]}, "without a radius"),
        ({"no_fly": [[[0, 0], [9, 9]]]}, "no polygon"),
        ({"positions": [[0, 0]]}, "reaches the corridor"),
        ({"side": "20 km"}, "limit is 2,048"),
        ({"map_hash": "0"}, "has changed"),
    ],
)
def test_a_mistake_is_named(tmp_path, fields, message):
    if isinstance(text := fields.get("stations"), str):
        (tmp_path / "s.csv").write_text(text)
        fields = {"stations": tmp_path / "s.csv"}
    with pytest.raises(ValueError, match=message):
        city(town(tmp_path), **fields)


def test_a_bad_map_is_named(tmp_path):
    tokyo = feature("Polygon", [[point[::-1] for point in square(0, 0, 9, (139.7, 35.7))]])
    metres = feature("Polygon", [[[7e5, 53e5], [7e5, 53.1e5], [7.1e5, 53e5]]])
    (tmp_path / "cut.geojson").write_text('{"features": [')
    for file, message in {
        write(tmp_path / "a.geojson", tokyo): "swapped",
        write(tmp_path / "b.geojson", metres): "no coordinate system",
        write(tmp_path / "c.geojson", feature("Point", ORIGIN)): "empty",
        write_surface(tmp_path / "a.tif", slope, crs=None): "no coordinate system",
        write_surface(tmp_path / "b.tif", lambda x, y: 0 * x, nodata=0): "empty",
        write_surface(tmp_path / "c.tif", slope, count=3): "3 bands",
        tmp_path / "cut.geojson": "not valid JSON",
        tmp_path / "gone.gpkg": "no file",
    }.items():
        with pytest.raises(ValueError, match=f"buildings: {file.name}: .*{message}"):
            city(file)


def test_limits_are_kept(tmp_path, monkeypatch, forget):
    forget()
    for module, limit, file in (
        (geojson, "MAX_BYTES", town(tmp_path)),
        (surface, "MAX_PIXELS", write_surface(tmp_path / "a.tif", slope)),
        (scene, "MAX_TRIANGLES", write_scene(tmp_path, cube(""))),
    ):
        monkeypatch.setattr(module, limit, 10)
        with pytest.raises(ValueError, match="limit"):
            city(file)


def test_no_reference_to_a_url_is_followed(tmp_path, server):
    url, asked = server
    layer = (
        f'<OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{url}/a.shp</SrcDataSource></OGRVRTLayer>'
    )
    band = f"<SimpleSource><SourceFilename>/vsicurl/{url}/a.tif</SourceFilename></SimpleSource>"
    raster = f'<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand band="1">{band}</VRTRasterBand></VRTDataset>'  # noqa: E501
    for name in ("a.geojson", "a.gpkg", "a.shp"):
        (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    for name in ("a.tif", "real.tif.ovr", "real.tif.msk"):
        (tmp_path / name).write_text(raster)
    link = {"type": "link", "properties": {"href": f"{url}/crs", "type": "proj4"}}
    files = [*tmp_path.glob("a.*"), write(tmp_path / "b.geojson", house(0, 0), crs=link)]
    files += [
        write_scene(tmp_path, cube("", f"{url}/a.ply")),
        f"{url}/a.tif",
        f"/vsicurl/{url}/a.tif",
    ]
    for file in files:
        with pytest.raises(ValueError, match="buildings: "):
            city(file)
    with pytest.raises(ValueError, match="not a local file"):
        city(town(tmp_path), stations=f"{url}/sites.csv")
    write_surface(tmp_path / "plain.tif", slope).rename(tmp_path / "real.tif")
    assert city(tmp_path / "real.tif").datum == 520
    assert asked == []
    # Left to itself, GDAL does ask.
    with pytest.raises(rasterio.RasterioIOError), rasterio.open(tmp_path / "a.tif") as file:
        file.read()
    assert asked


def test_the_cache_spares_the_reader_but_not_a_changed_file(tmp_path, forget, monkeypatch):
    forget("cache")
    first = city(town(tmp_path))
    forget("cache")
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="open ground"):
        patch.setattr(geojson, "from_objects", None)
        assert heights(city(tmp_path / "town.geojson"), (-60, 40)) == [30]
    second = city(town(tmp_path, height=31))
    assert second != first and heights(second, (-60, 40)) == [31]
    stored = pickle.dumps(first)
    forget()
    with pytest.raises(ValueError, match="has changed"):
        heights(CityScenario.restore(first.model_dump()), (0, 0))
    assert heights(pickle.loads(stored), (-60, 40)) == [30]


@pytest.mark.pictures
def test_results_and_jobs_need_no_map_file(tmp_path, cli, forget, monkeypatch):
    from lawn_gym.evaluation import runner

    (tmp_path / "a.toml").write_text(template("LAWN-City-v0", city(None)))
    out, jobs, play = tmp_path / "out", [], runner.play
    monkeypatch.setattr(runner, "play", lambda job: jobs.append(pickle.dumps(job)) or play(job))
    board = "leaderboard", "--scenario", tmp_path / "a.toml", "--episodes", 2, "--workers", 1
    board += "--policy", "iws", "--set", f"buildings={tmp_path / 'town.geojson'}", "--out", out
    for height, played in ((30, 1), (30, 1), (50, 2)):
        town(tmp_path, height)
        assert cli(*board)[0] == 0 and len(jobs) == played
    results, page = (
        json.loads((out / "results.json").read_text()),
        (out / "report.html").read_text(),
    )
    assert results["cases"][0]["scenario"]["map_hash"] == city(town(tmp_path, 50)).map_hash
    (tmp_path / "town.geojson").unlink()
    forget("worker")
    capacity = play(pickle.loads(jobs[-1]))["episodes"]["capacity"]
    assert capacity == results["runs"][0]["episodes"]["capacity"]
    forget("reader")
    (out / "report.html").unlink()
    assert cli("report", out)[0] == 0 and (out / "report.html").read_text() == page


def test_a_stored_raster_keeps_its_reading_and_lends_it_to_no_file(tmp_path, forget):
    def make():
        return city(town(tmp_path, height=178), num_stations=4)

    forget()
    fields = make().model_dump(exclude={"map_reading", "height_unit", "zone_heights"})
    # As the release stored it: under a hash of these fields, and without facts.
    names = "map_hash height_column level_height default_height crs origin datum side cell_size"
    (packed,) = make().__getstate__()["maps"].values()
    relief = unpack(packed)
    old = pack(relief._replace(heights=relief.heights / 2))
    del old["facts"]
    forget()
    library.receive({digest([fields[name] for name in names.split()]): old})
    stored = CityScenario.restore(fields)
    assert heights(stored, (-60, 40)) == [89] and heights(make(), (-60, 40)) == [178]
    assert heights(CityScenario(**fields), (-60, 40)) == [178]
    kept = pickle.dumps(stored.replace(duration=2))
    forget()
    assert CityScenario.restore(fields) == make()
    assert heights(pickle.loads(kept), (-60, 40)) == [89]
