"""Rotations and their groups, against SciPy and geomstats."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import geosphreg as gsr
from geosphreg._libraries import load_geomstats
from geosphreg.geometry import misorientation
from geosphreg.geometry._groups import AXIAL, CRYSTALS, Group
from geosphreg.geometry._rotations import (
    as_covariate,
    between,
    from_covariate,
    product,
    rotation_frames,
    to_matrix,
)
from tests.draws import generators
from tests.turning import awkward, rows


@given(generators)
def test_products_and_turns_are_scipys(rng):
    a, b = awkward(rng), Rotation.random(len(awkward(rng)), rng=rng)
    for ours, theirs in (
        (product(rows(a).T, rows(b).T), a * b),
        (between(rows(a).T, rows(b).T, "body"), a.inv() * b),
        (between(rows(a).T, rows(b).T, "world"), b * a.inv()),
    ):
        assert_allclose(to_matrix(ours.T), theirs.as_matrix().reshape(-1, 9), atol=1e-14)
    assert_allclose(misorientation(a, b), (a.inv() * b).magnitude(), atol=1e-14)
    assert_allclose(misorientation(from_covariate(as_covariate(rows(a))), a), 0, atol=1e-14)


def test_distances_and_conversions_are_geomstats():
    geomstats, a = load_geomstats(), awkward(rng := np.random.default_rng(0))
    from geomstats.geometry.special_orthogonal import SpecialOrthogonal

    space, array = SpecialOrthogonal(3, point_type="vector"), geomstats.backend.array
    matrices = space.matrix_from_quaternion(array(rows(a)))
    assert_allclose(to_matrix(rows(a)), np.reshape(matrices, (-1, 9)), atol=1e-14)
    for b in (Rotation.random(len(a), rng=rng), a[::-1], a * a):
        turns = space.compose(-array(a.as_rotvec()), array(b.as_rotvec()))
        assert_allclose(misorientation(a, b), np.linalg.norm(turns, axis=1), atol=1e-5)


def test_tiny_turns_keep_their_digits():
    a = Rotation.random(5, rng=0)
    assert_allclose(misorientation(a, a * Rotation.from_rotvec([1e-9, 0, 0])), 1e-9, rtol=1e-6)


@pytest.mark.parametrize("frame", ["body", "world"])
def test_a_frame_turns_a_rotation_about_its_axes(frame):
    a, step = Rotation.random(4, rng=1), Rotation.from_rotvec([0, 2e-6, 0])
    moved = rows(a * step if frame == "body" else step * a)
    coordinates = np.vecdot(rotation_frames(rows(a), frame).mT, moved[:, None])
    assert_allclose(coordinates, [[1, 0, 1e-6, 0]] * 4, atol=1e-11)


def test_the_laue_groups_have_their_orders_and_axes():
    orders = [len(Group.of(name).quaternions) for name in CRYSTALS[7:]]
    assert orders == [1, 2, 4, 4, 8, 3, 6, 6, 12, 12, 24]
    for name, degrees in [
        ("monoclinic", [0, 180, 0]), ("trigonal", [180, 0, 0]), ("trigonal", [0, 0, 120]),
        ("hexagonal", [0, 0, 60]), ("tetragonal", [0, 0, 90]), ("cubic", [90, 0, 0]),
    ]:  # fmt: skip
        own = Rotation.from_rotvec(degrees, degrees=True)
        assert misorientation(own, Rotation.identity(), name) < 1e-12


def test_random_cubes_have_mackenzies_misorientations():
    a, b = Rotation.random(50_000, rng=0), Rotation.random(50_000, rng=1)
    degrees = np.degrees(misorientation(a, b, "cubic"))
    assert degrees.mean() == pytest.approx(40.74, abs=0.15)
    assert 62 < degrees.max() < 62.81
    turns = (a[:50].inv() * b[:50]).reduce(right=Rotation.create_group("O"))
    assert_allclose(degrees[:50], np.degrees(turns.magnitude()))


@given(generators)
def test_an_image_is_carried_with_its_tangents(rng):
    y, others, step = (rows(Rotation.random(5, rng=rng)) for _ in range(3))
    for group in (AXIAL, Group.of("hexagonal")):
        image = group.nearest(y, others)
        moved = group.carried(1e-7 * step[None], y, image)[0]
        assert_allclose(group.nearest(y + 1e-7 * step, image), image + moved, atol=1e-14)


def test_rotations_that_are_no_group_are_refused():
    assert len(Group.of(Rotation.create_group("I")).quaternions) == 60
    with pytest.raises(gsr.InputError, match="no group, since the product of numbers 1 and 1"):
        Group.of(Rotation.from_euler("z", [[0], [90]], degrees=True))
