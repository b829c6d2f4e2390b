"""Camera exports, counts, degrees, covariates and masks. All the files are made up."""

import csv
import io
import json
from collections import Counter
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrecap as br
from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError
from bayesrecap.io.masks import mask_columns, read_mask, read_region
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file

EARTH = pyproj.Geod(ellps="WGS84")
TRAPS = "trap,x,y\nA,0,0\nB,100,0\nC,0,100\n"
CAMERAS = "station,x,y,start,end\nA,0,0,2026-06-01,2026-06-10\nB,100,0,2026-06-03,2026-06-06\n"
PHOTOS = (
    "individual,station,timestamp\nu1,A,2026-06-02 23:50\nu1,A,2026-06-03 00:05\n"
    "u1,B,2026-06-06 22:00\nu2,A,2026-06-04 04:00\n"
)


def reading(captures, traps, **options):
    def opened(given):
        return io.StringIO(given) if isinstance(given, str) else given

    return read_file(opened(captures), ReadOptions(traps=opened(traps), **options))


def one(captures, traps, **options):
    ((_, data),) = reading(captures, traps, **options).groups
    return data


def captures_in(data):
    rows = zip(data.animal, data.occasion, data.trap, data.count, strict=True)
    return {(data.tags[i], t + 1, data.traps.names[k]): n for i, t, k, n in rows}


# Counts.


def test_every_repeated_row_of_a_real_file_counts(real_data):
    folder = real_data / "spatial"
    rows = csv.DictReader((folder / "counts.csv").read_text().splitlines())
    expected = Counter((x["tag"], int(x["occasion"]), x["trap"]) for x in rows)
    data = br.read(folder / "counts.csv", traps=folder / "traps.csv", detector="count")
    assert captures_in(data) == expected
    assert max(expected.values()) > 1


@pytest.mark.parametrize("name", ["count", "n", "detections", "photos", "No. of photos"])
@pytest.mark.parametrize("last", ["a,2,B,1", "c,2,B,1"])
def test_a_column_of_counts(name, last):
    log = f"tag,occasion,trap,{name}\na,1,A,3\na,1,A,2\nb,1,A,0\nb,2,A,4\n{last}\n"
    found = reading(log, TRAPS, detector="count")
    assert captures_in(found.groups[0][1]) == {
        ("a", 1, "A"): 5,
        ("b", 2, "A"): 4,
        (last[0], 2, "B"): 1,
    }
    assert found.warnings == found.set_aside == []


def test_repeats_in_a_secr_file_count_only_at_count_detectors():
    log, traps = "s 1 1 A\ns 1 1 A\ns 1 2 B\n", "A 0 0\nB 30 0\n"
    assert one(log, traps, detector="count").count.tolist() == [2, 1]
    found = reading(log, traps, detector="proximity")
    assert found.groups[0][1].count.tolist() == [1, 1]
    assert "seen again" in found.account


def test_a_burst_is_one_visit_even_over_midnight():
    assert "--independence 30" in reading(PHOTOS, CAMERAS, detector="count").warnings[0]
    found = reading(PHOTOS, CAMERAS, detector="count", independence=30)
    assert set(captures_in(found.groups[0][1])) == {("u1", 2, "A"), ("u1", 6, "B"), ("u2", 4, "A")}
    assert ("merged 1 row (3)" in found.account, found.warnings) == (True, [])
    assert one(PHOTOS, CAMERAS, detector="count", independence=15).count.sum() == 4


# Camera exports.

EXPORTS = {
    "plain": (PHOTOS, CAMERAS),
    "camtrapR": (
        "Station,Species,Individual,DateTimeOriginal,Date,Time,delta.time.secs,FileName\n"
        "A,lynx,u1,2026-06-02 23:50:00,2026-06-02,23:50:00,0,a.jpg\n"
        "A,lynx,u1,2026-06-03 00:05:00,2026-06-03,00:05:00,900,b.jpg\n"
        "B,lynx,u1,2026-06-06 22:00:00,2026-06-06,22:00:00,0,c.jpg\n"
        "A,lynx,u2,2026-06-04 04:00:00,2026-06-04,04:00:00,0,d.jpg\n",
        "Station,Camera,utm_y,utm_x,Setup_date,Retrieval_date,Problem1_from,Problem1_to\n"
        "A,c1,0,0,01/06/2026,10/06/2026,05/06/2026,07/06/2026\n"
        "A,c2,0,0,04/06/2026,08/06/2026,,\n"
        "B,c3,0,100,03/06/2026,13/06/2026,07/06/2026,13/06/2026\n",
    ),
    "Camtrap DP": (
        "observationID,deploymentID,eventID,eventStart,eventEnd,scientificName,count,individualID\n"
        "o1,d1,e1,2026-06-02T21:50:00Z,2026-06-02T21:51:00Z,Lynx lynx,2,u1\n"
        "o2,d1,e2,2026-06-02T22:05:00Z,2026-06-02T22:06:00Z,Lynx lynx,1,u1\n"
        "o3,d3,e3,2026-06-06T20:00:00Z,2026-06-06T20:01:00Z,Lynx lynx,1,u1\n"
        "o4,d2,e4,2026-06-04T02:00:00Z,2026-06-04T02:01:00Z,Lynx lynx,1,u2\n"
        "o5,d2,e5,2026-06-05T02:00:00Z,2026-06-05T02:01:00Z,,,\n"
        "o6,d2,e6,2026-06-05T03:00:00Z,2026-06-05T03:01:00Z,Sus scrofa,3,\n",
        "deploymentID,locationID,latitude,longitude,deploymentStart,deploymentEnd,cameraID\n"
        "d1,A,45.1,15.2,2026-06-01T00:00:00+02:00,2026-06-03T12:00:00+02:00,k\n"
        "d2,A,45.1,15.2,2026-06-03T12:00:00+02:00,2026-06-11T00:00:00+02:00,k\n"
        "d3,B,45.1,15.21,2026-06-03T00:00:00+02:00,2026-06-07T00:00:00+02:00,m\n",
    ),
    "Wildlife Insights": (
        "project_id,deployment_id,image_id,common_name,timestamp,individual_id\n"
        "7,a1,i1,Lynx,2026-06-02 23:50:00,u1\n7,a1,i2,Lynx,2026-06-03 00:05:00,u1\n"
        "7,b1,i3,Lynx,2026-06-06 22:00:00,u1\n7,a1,i4,Lynx,2026-06-04 04:00:00,u2\n"
        "7,a1,i5,Lynx,2026-06-04 09:00:00,unidentified\n",
        "project_id,deployment_id,placename,longitude,latitude,start_date,end_date\n"
        "7,a1,A,15.2,45.1,2026-06-01 00:00:00,2026-06-10 00:00:00\n"
        "7,b1,B,15.21,45.1,2026-06-03 00:00:00,2026-06-06 00:00:00\n",
    ),
    "two columns": (
        "animal,camera,date,time\nu1,A,2 Jun 2026,11:50 PM\nu1,A,3 Jun 2026,12:05 AM\n"
        "u1,B,6 Jun 2026,10:00 PM\nu2,A,4 Jun 2026,4:00 AM\n",
        "camera,x,y,date set,date removed\nA,0,0,46174,46183\nB,100,0,46176,46179\n",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_same_study(name):
    data = one(*EXPORTS[name], detector="count")
    visits = [("u1", 2, "A"), ("u1", 3, "A"), ("u1", 6, "B"), ("u2", 4, "A")]
    assert captures_in(data) == dict.fromkeys(visits, 1)
    assert data.usage.tolist() == [[1] * 10, [0, 0, 1, 1, 1, 1, 0, 0, 0, 0]]


def test_species_with_no_known_individual_form_no_group():
    log = "species,tag,trap,date\nlynx,u,A,2026-06-02\ncat,v,A,2026-06-03\nboar,,A,2026-06-04\n"
    assert [label["species"] for label, _ in reading(log, CAMERAS).groups] == ["lynx", "cat"]


def test_frames_are_read_as_files_are():
    photos, cameras = (pd.read_csv(io.StringIO(text)) for text in EXPORTS["Camtrap DP"])
    photos["eventStart"] = pd.to_datetime(photos["eventStart"])
    expected = one(*EXPORTS["Camtrap DP"], detector="count")
    assert captures_in(one(photos, cameras, detector="count")) == captures_in(expected)


@pytest.mark.parametrize("name", ["individualID", "animalID"])
def test_many_deployments_are_not_taken_for_the_animals(name):
    log = [f"d{k},2026-06-0{day} 10:00,u{k % 2}\n" for k in range(40) for day in (1, 2)]
    cameras = [f"d{k},{50 * k},0,2026-06-01,2026-06-02\n" for k in range(40)]
    data = one(
        f"deploymentID,eventStart,{name}\n" + "".join(log),
        "deploymentID,x,y,start,end\n" + "".join(cameras),
        detector="count",
    )
    assert data.tags == ("u0", "u1")


def test_a_workbook_holds_both_tables(tmp_path):
    path = tmp_path / "survey.xlsx"
    with pd.ExcelWriter(path) as book:
        for sheet, text, dates in [("p", PHOTOS, ["timestamp"]), ("c", CAMERAS, ["start", "end"])]:
            frame = pd.read_csv(io.StringIO(text), parse_dates=dates)
            frame.to_excel(book, sheet_name=sheet, index=False)
    data = one(path, path, detector="count", occasion_length=4)
    assert data.usage.tolist() == [[1, 1, 0.5], [0.5, 0.5, 0]]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from("AB"), st.integers(0, 200), st.integers(1, 100)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([0.5, 1, 3]),
)
def test_usage_is_the_share_of_hours_for_which_a_camera_was_out(spans, days):
    spans = [("A", 0, 320), ("B", 5, 1), *spans]

    def at(hour):
        return datetime(2026, 6, 1) + timedelta(hours=hour)

    rows = [f"{k},{ord(k)}0,0,{at(start)},{at(start + hours)}\n" for k, start, hours in spans]
    log = f"tag,trap,timestamp\nu,A,{at(1)}\nu,A,{at(320)}\n"
    data = one(log, "trap,x,y,start,end\n" + "".join(rows), occasion_length=days)
    out = {(k, hour) for k, start, hours in spans for hour in range(start, start + hours)}
    expected = np.zeros_like(data.usage)
    for k, hour in out:
        expected["AB".index(k), int(hour // (24 * days))] += 1 / (24 * days)
    assert data.usage == pytest.approx(expected)
    assert data.occasion.tolist() == [0, data.occasions - 1]


def test_a_long_survey_is_one_study_with_longer_occasions():
    cameras = "trap,x,y,start,end\nA,0,0,2024-01-01,2026-06-30\nB,90,0,2024-01-01,2026-06-30\n"
    found = reading("tag,trap,date\nu,A,2024-02-01\nu,B,2024-02-09\nu,B,2026-02-01\n", cameras)
    ((_, data),) = found.groups
    assert 3 * data.usage[0].sum() == pytest.approx((date(2026, 7, 1) - date(2024, 1, 1)).days)
    assert "3 days, the least" in found.account


SEASONS = CAMERAS + "A,0,0,2027-06-01,2027-06-03\nB,100,0,2028-06-01,2028-06-02\n"
LATER = PHOTOS + "u2,A,2027-06-02 04:00\n"


def test_seasons_come_from_the_deployments_and_may_be_empty():
    groups = reading(LATER, SEASONS, detector="count").groups
    assert [(label["season"][:4], x.occasions, x.animals) for label, x in groups] == [
        ("2026", 10, 2),
        ("2027", 3, 1),
        ("2028", 2, 0),
    ]
    assert one(LATER, SEASONS, detector="count", pool=True, occasion_length=2).animals == 2


def test_choosing_a_year_leaves_out_the_other_deployments():
    data = one(LATER, SEASONS, detector="count", where={"year": 2027})
    assert data.usage.tolist() == [[1, 1, 1], [0, 0, 0]]


def test_sessions_of_the_captures_share_out_the_deployments():
    log = "session,tag,trap,date\ndry,u,A,2026-06-02\nwet,u,A,2026-07-02\nwet,v,B,2026-07-03\n"
    cameras = CAMERAS + "A,0,0,2026-07-01,2026-07-04\nB,100,0,2026-07-01,2026-07-04\n"
    assert [x.usage.sum() for _, x in reading(log, cameras).groups] == [14, 8]


def test_numbered_occasions_take_the_total_days():
    found = reading("tag,occasion,trap\na,1,A\na,2,B\n", CAMERAS)
    assert found.groups[0][1].usage.tolist() == [[1, 1], [0.4, 0.4]]
    assert "spread evenly" in found.warnings[0]


@pytest.mark.parametrize(
    ("captures", "traps", "options", "message"),
    [
        (PHOTOS + "u2,B,2026-06-07 00:01\n", CAMERAS, {}, "row 6.*2026-06-07 00:01.*'B'.*correct"),
        (PHOTOS + "u2,B,2026-06-07\n", CAMERAS, {}, "row 6.*2026-06-07.*'B'"),
        (PHOTOS + "u2,B,\n", CAMERAS, {}, "row 6.*blank"),
        (PHOTOS + "u2,D,2026-06-05 10:00\n", CAMERAS, {}, "row 6.*'D'"),
        (PHOTOS, CAMERAS + "C,5,90,2026-06-03,\n", {}, "row 4.*'end'"),
        (PHOTOS, CAMERAS + "C,5,90,2026-06-03,2026-06-02\n", {}, "row 4.*before"),
        (PHOTOS, CAMERAS, {"occasion_length": 0.001}, "--occasion-length 1"),
        (PHOTOS, CAMERAS, {"occasion_length": -1}, "length"),
        ("tag,occasion,trap\na,1,A\na,2,B\n", TRAPS, {"occasion_length": 2}, "needs a date"),
        ("tag,occasion,trap\na,1,A\na,2,B\n", TRAPS, {"independence": 5}, "date and time"),
        (PHOTOS, "trap,x,y\nA,15.2,45.1\nB,15.21,45.1\n", {}, "--units degrees"),
        (PHOTOS, "trap,lon,lat\nA,45.1,115.2\nB,45.1,115.21\n", {}, "x=lat,y=lon"),
        (PHOTOS, TRAPS, {"crs": "EPSG:0"}, "not known"),
        (PHOTOS, TRAPS, {"crs": "EPSG:2263"}, "foot"),
        (PHOTOS, CAMERAS, {"covariates": "moon"}, "'moon'.*timestamp.*start"),
    ],
)
def test_a_fault_is_named(captures, traps, options, message):
    with pytest.raises(InputError, match=message):
        reading(captures, traps, detector="count", **options)


# Longitude and latitude.


@pytest.mark.parametrize("lon", [(15.2, 15.23, 15.21), (179.99, -179.98, 180), (-70, -70.1, -70)])
@pytest.mark.parametrize(
    ("header", "units"),
    [("lat,lon", None), ("decimalLatitude,decimalLongitude", None), ("y,x", "degrees")],
)
def test_projected_distances_are_those_on_the_ground(lon, header, units):
    lat = (-60.1, -60.11, -60.15)
    traps = "".join(f"{k},{b},{a}\n" for k, a, b in zip("ABC", lon, lat, strict=True))
    log = f"tag,occasion,{header}\na,1,{lat[2]},{lon[2]}\na,2,{lat[0]},{lon[0]}\n"
    found = reading(log, f"trap,{header}\n{traps}", units=units)
    data = found.groups[0][1]
    for j in (1, 2):
        distance = np.linalg.norm(data.traps.points[j] - data.traps.points[0])
        assert distance == pytest.approx(EARTH.inv(lon[0], lat[0], lon[j], lat[j])[2], rel=1e-5)
    assert data.trap.tolist() == [2, 0]
    assert data.traps.projection in found.account


def test_sessions_share_one_projection():
    traps = {
        name: {"trap": ["A", "B"], "lon": [15.2, east], "lat": [45.1, 45.1]}
        for name, east in [("one", 15.21), ("two", 15.3), ("three", 15.4)]
    }
    log = "session,tag,occasion,trap\none,a,1,A\none,a,2,B\ntwo,a,1,A\ntwo,a,2,B\n"
    groups = reading(log, traps).groups
    assert len({(x.traps.projection, x.traps.x[0]) for _, x in groups}) == 1
    assert [x.animals for _, x in groups] == [1, 1, 0]


def test_metres_under_the_names_of_degrees_stay_metres():
    assert br.read({"trap": ["A", "B"], "long": [5e5, 500030], "lat": [4e6, 4e6]}).x[1] == 500030


# Covariates.

LOG = (
    "year,tag,occasion,trap,sex,rain,burnt\n"
    "2025,a,1,A,,0,no\n2025,a,2,B,F,5,no\n2025,b,2,A,M,5,no\n"
    "2026,c,1,A,M,1,yes\n2026,c,2,C,M,2,yes\n"
)


def test_each_covariate_finds_its_kind():
    traps = "trap,x,y,baited,lit\nA,0,0,1,0\nB,100,0,0,1\nC,0,100,1,1\n"
    names = ["year", "sex", "rain", "burnt", "baited", "lit"]
    found = reading(LOG, traps, covariates=names)
    (_, first), (_, second) = found.groups
    assert first.session_covariates == {"year": 2025, "burnt": "no"}
    assert second.session_covariates == {"year": 2026, "burnt": "yes"}
    assert [x.covariates["sex"].tolist() for x in (first, second)] == [["F", "M"], ["M"]]
    assert [x.occasion_covariates["rain"].tolist() for x in (first, second)] == [[0, 5], [1, 2]]
    assert first.traps.covariates == {"baited": (1, 0, 1), "lit": (0, 1, 1)}
    assert (first.traps.usage, found.warnings) == (None, [])


@pytest.mark.parametrize(
    ("row", "name", "message"),
    [
        ("2026,c,3,A,F,2,yes", "sex", "row 7.*'F'.*'M'.*row 5"),
        ("2026,d,2,A,,2,yes", "sex", "row 7.*'d'.*unknown"),
        ("2026,d,2,A,F,9,yes", "rain", "within an occasion on rows 6 and 7"),
        ("2026,d,3,A,F,,yes", "rain", "none for occasion 3"),
    ],
)
def test_a_covariate_that_fits_no_kind(row, name, message):
    with pytest.raises(InputError, match=message):
        reading(f"{LOG}{row}\n", TRAPS, covariates=[name])


def test_a_session_with_traps_and_no_captures_is_kept():
    rows = [
        f"{year},{k},{x},0\n"
        for year in (2025, 2026, 2027)
        for k, x in zip("ABC", "159", strict=True)
    ]
    groups = reading(LOG, "year,trap,x,y\n" + "".join(rows), covariates=["year", "sex"]).groups
    label, empty = groups[-1]
    assert (label, empty.animals, empty.occasions) == ({"year": "2027"}, 0, 2)
    assert empty.session_covariates == {"year": 2027}


@pytest.mark.parametrize(
    ("above_log", "above_traps", "names"),
    [
        ("", "", ["V5", "T1"]),
        ("# Session ID Occasion Trap Sex\n", "# ID x y / wet\n", ["sex", "wet"]),
    ],
)
def test_covariates_of_secr_files(above_log, above_traps, names):
    log = above_log + "s 1 1 A f\ns 1 2 B f\ns 2 2 B m\n"
    data = one(log, above_traps + "A 0 0 11 / 0.5\nB 30 0 11 / 2\n", covariates=names)
    assert data.covariates[names[0]].tolist() == ["f", "m"]
    assert data.traps.covariates == {names[1]: (0.5, 2)}


# Masks.

GRID = Traps.grid(3, 3, 50)
ON_EARTH = {"trap": ["A", "B"], "lon": [15.2, 15.21], "lat": [60.1, 60.1]}


def feature(shape, **properties):
    return {"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}


def test_a_real_mask(real_data):
    path = real_data / "spatial" / "mask.csv"
    mask, *_ = read_mask(path, GRID, default_spacing=1)
    table = pd.read_csv(path)
    assert (mask.spacing, mask_columns(path)) == (12, ["cover"])
    assert mask.covariates["cover"] == pytest.approx(table["cover"].to_numpy())


@pytest.mark.parametrize("header", ["x y wet note\n", "# x y wet note\n"])
def test_only_the_covariates_asked_for_must_be_complete(write, header):
    path = write(header + "0 0 1 a\n20 0 2 NA\n0 20 3 b\n", "mask.txt")
    mask, account, _ = read_mask(path, GRID, default_spacing=1)
    assert (mask.area, list(mask.covariates), "note" in account) == (0.12, ["wet"], True)
    with pytest.raises(InputError, match=r"row 3.*'note'"):
        read_mask(path, GRID, default_spacing=1, covariates=["note"])


def test_polygons_keep_their_holes_and_properties(write):
    wood = shapely.box(-100, -100, 100, 200).difference(shapely.box(0, 0, 50, 50))
    features = [feature(wood, cover="wood"), feature(shapely.box(100, 0, 200, 100), cover="heath")]
    path = write(json.dumps({"type": "FeatureCollection", "features": features}), "a.geojson")
    mask, *_ = read_mask(path, GRID, default_spacing=10)
    assert Counter(mask.covariates["cover"].tolist()) == {"wood": 575, "heath": 100}
    assert (mask_columns(path), read_region(path, GRID).area) == (["cover"], 67_500)


def test_a_ring_that_crosses_itself_is_mended():
    bow = {"type": "Polygon", "coordinates": [[[0, 0], [100, 100], [100, 0], [0, 100]]]}
    assert read_region(bow, GRID).area == 5000


@pytest.mark.parametrize("lon", [15.2, 179.995])
def test_a_polygon_in_degrees_has_its_area_on_the_ground(lon):
    traps = br.read({**ON_EARTH, "lon": [lon, lon + 0.004]})
    east = [(x + 180) % 360 - 180 for x in (lon - 0.02, lon + 0.03, lon + 0.03, lon - 0.02)]
    north = [60.09, 60.09, 60.12, 60.12]
    area = EARTH.polygon_area_perimeter(east, north)[0]
    polygon = shapely.Polygon(zip(east, north, strict=True))
    assert read_region(polygon, traps).area == pytest.approx(area, rel=1e-4)
    assert read_mask(polygon, traps, default_spacing=20)[0].area == pytest.approx(
        area / 1e4, rel=0.01
    )


def test_a_lattice_in_degrees_has_its_area_on_the_ground():
    lon, lat = np.meshgrid(15.18 + 0.002 * np.arange(25), 60.08 + 0.002 * np.arange(20))
    mask, *_ = read_mask(
        {"lon": lon.ravel(), "lat": lat.ravel()}, br.read(ON_EARTH), default_spacing=1
    )
    area = EARTH.polygon_area_perimeter(
        [15.179, 15.229, 15.229, 15.179], [60.079] * 2 + [60.119] * 2
    )
    assert mask.area == pytest.approx(area[0] / 1e4, rel=1e-3)


def test_a_crs_brings_traps_and_polygons_together():
    in_utm = {"trap": ["A", "B"], "x": [500_000, 500_100], "y": [0, 0]}  # 15° east, on the equator
    square = shapely.box(14.99, -0.01, 15.01, 0.01)
    region = read_region(square, br.read(in_utm, crs=32633))
    assert region.centroid.coords[0] == pytest.approx((500_000, 0), abs=0.01)
    with pytest.raises(InputError, match="--crs"):
        read_region(square, br.read(in_utm))
    legacy = {**feature(region), "crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}}
    traps = br.read({"trap": ["A", "B"], "lon": [14.999, 15.001], "lat": [0, 0]})
    assert read_region(legacy, traps).centroid.coords[0] == pytest.approx((0, 0), abs=0.01)


def test_a_large_polygon_gets_wider_cells():
    mask, account, _ = read_mask(shapely.box(0, 0, 1e4, 1e4), GRID, default_spacing=1)
    assert (200_000 < len(mask.x) < 250_000, "widened" in account) == (True, True)
    with pytest.raises(InputError, match="too many"):
        read_mask(shapely.box(0, 0, 1e4, 1e4), GRID, spacing=1, default_spacing=1)


@pytest.mark.parametrize(
    "text",
    [
        "{",
        "[1]",
        pytest.param("[" * 100_000, id="deep"),
        pytest.param('{"type": "Polygon", "coordinates": [[[1' + "0" * 5000 + ", 0]]]}", id="long"),
        '{"type": "Polygon"}',
        '{"type": "Polygon", "coordinates": []}',
        '{"type": "Polygon", "coordinates": [[[0, 0], [9, 9]]]}',
        '{"type": "Polygon", "coordinates": [[[0, 0], [50, 50], [90, 90]]]}',
        '{"type": "Polygon", "coordinates": [[[0, 0], [90, NaN], [90, 0]]]}',
        '{"type": "Polygon", "coordinates": [[[15, 45], [15.1, 45], [15, 45.1]]]}',
        '{"type": "FeatureCollection", "features": 3}',
        '{"type": "Point", "coordinates": [0, 0]}',
        "x,y\n0,0\n0,0\n5,0\n",
        "x,y\n9000,0\n9010,0\n",
        "lon,lat\n15.1,45\n15.11,45\n",
        "a,b\n1,2\n",
        "",
    ],
)
def test_a_bad_mask_is_refused_by_name(write, text):
    with pytest.raises(InputError, match=r"habitat\.txt"):
        read_mask(write(text, "habitat.txt"), GRID, default_spacing=10)
