"""Where a robot can stand, against a search of every cell."""

import math

import numpy as np
import pytest
from scipy import ndimage

from robust_selection.problem.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from robust_selection.protocol.driving.places import StandingRoom, places_beside
from robust_selection.protocol.wire.drive_records import GoalPose

RADIUS = 0.22


def two_rooms(door):
    """The wall between them runs along x = 5 to 5.2. A rack fills 1 to 3.4 on both axes."""
    cells = np.full((120, 200), FREE, np.int8)
    cells[:, 100:104] = OCCUPIED
    cells[100 : 100 + round(door / 0.05), 100:104] = FREE
    cells[20:68, 20:68] = UNKNOWN
    return StandingRoom(OccupancyGrid(cells, 0.05), RADIUS)


def crowd(site, count, robot, room):
    taken = []
    for _ in range(count):
        taken.append(next(places_beside(GoalPose(*site, standoff=0.8), robot, taken, room)))
    return taken


@pytest.mark.parametrize("seed", range(6))
def test_a_crowd_stands_apart_on_floor_that_the_robot_reaches(seed):
    chance, cells = np.random.default_rng(seed), np.full((120, 160), FREE, np.int8)
    for row, column, height, width in chance.integers(1, (120, 160, 30, 30), (12, 4)):
        cells[row : row + height, column : column + width] = OCCUPIED
    grid = OccupancyGrid(cells, 0.05, (-3, 2, chance.uniform(-3, 3)))
    room = StandingRoom(grid, RADIUS)
    parts, _ = ndimage.label(ndimage.distance_transform_edt(grid.free) * 0.05 > RADIUS)
    own = parts == np.bincount(parts[parts > 0]).argmax()
    rows, columns = np.nonzero(own)
    floor = grid.to_world(columns + 0.5, rows + 0.5)
    robot, site = map(tuple, chance.choice(floor, 2))
    anywhere = grid.random_free_points(chance, 500)
    assert room.reaches(robot, anywhere).tolist() == own[grid.locate(anywhere)[:2]].tolist()
    places = crowd(site, 4, robot, room)
    for index, place in enumerate(places):
        assert own[grid.locate(place.point)[:2]]
        assert grid.first_obstacle(place.point, site) is None
        assert all(math.dist(place.point, other.point) >= 0.8 for other in places[:index])


@pytest.mark.parametrize(
    ("door", "site", "why"),
    [
        (0.6, (8, 2), None),
        (0.3, (8, 2), "the map shows no way there"),
        (0.0, (5.5, 2), "the map shows no way there"),
        (0.0, (5.1, 2), None),
        (0.0, (3.3, 2), None),
        (0.0, (2.2, 2.2), "it is in unknown space"),
        (0.0, (-0.1, 2), "it is off the map"),
    ],
)
def test_which_sites_are_out_of_reach(door, site, why):
    assert two_rooms(door).why_out_of_reach((4, 4), site) == why


@pytest.mark.parametrize("site", [(4.95, 4.5), (4.6, 4.5)])
def test_nobody_stands_behind_a_wall_even_if_there_is_a_way_round(site):
    places = crowd(site, 8, (8, 4.5), two_rooms(door=0.6))
    assert all(place.x < 5 or place.y > 5 for place in places)  # or they see it through the door
    assert math.dist(places[0].point, site) < 0.45
    assert places[0].x <= 5 - RADIUS - 0.1


def test_robots_queue_in_a_corridor_until_it_is_full():
    cells = np.full((16, 160), OCCUPIED, np.int8)
    cells[2:14, 1:-1] = FREE
    room = StandingRoom(OccupancyGrid(cells, 0.05), RADIUS)
    places = crowd((0.1, 0.4), 9, (7, 0.4), room)
    assert [place.x for place in places] == sorted(place.x for place in places)
    with pytest.raises(StopIteration):
        crowd((0.1, 0.4), 11, (7, 0.4), room)
