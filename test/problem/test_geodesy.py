import numpy as np
import pytest

from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum

DATUMS = [(60, 20), (-33.9, 151.2), (0, 0), (37.7, -122.4), (-16.8, 179.99), (89.5, 10)]


def around(datum, degrees):
    offsets = np.random.default_rng(0).uniform(-degrees, degrees, (2, 200))
    return np.clip(datum[0] + offsets[0], -90, 90), (datum[1] + offsets[1] + 180) % 360 - 180


@pytest.mark.parametrize("datum", DATUMS)
def test_it_agrees_with_proj_to_a_millimetre(datum):
    pyproj = pytest.importorskip("pyproj")
    latitudes, longitudes = around(datum, 2)
    plane = pyproj.Proj(proj="ortho", ellps="WGS84", lat_0=datum[0], lon_0=datum[1])
    ours = Datum(*datum).to_metres(latitudes, longitudes)
    np.testing.assert_allclose(ours, plane(longitudes, latitudes), atol=1e-3, rtol=0)


@pytest.mark.parametrize("datum", DATUMS)
def test_degrees_come_back(datum):
    degrees = around(datum, 0.4)
    back = Datum(*datum).to_degrees(*Datum(*datum).to_metres(*degrees))
    np.testing.assert_allclose(back, degrees, atol=1e-8, rtol=0)


def test_plain_numbers_give_plain_numbers():
    x, y = Datum(60, 20).to_metres(60.02, 20)
    assert (type(x), x, round(y)) == (float, 0, 2228)
    assert Datum(60, 20).to_degrees(x, y) == (60.02, 20)


def test_the_middle_may_lie_on_the_180th_meridian():
    assert Datum.amid(np.array([1.0, 3.0]), np.array([179.5, -179.7])) == Datum(2, 179.9)


@pytest.mark.parametrize("point", [(-60, -160), (0, 0), (np.nan, 20)])
def test_a_point_out_of_reach_is_refused(point):
    with pytest.raises(InputError, match="not within 2,000 km"):
        Datum(60, 20).to_metres(*point)
