"""Rotations in a table: nothing is guessed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.geometry import misorientation
from geosphreg.tables._direction import as_direction
from geosphreg.tables._encodings import read_direction, write_direction
from tests.draws import generators
from tests.turning import awkward, rows

MATRIX = "matrix:" + ",".join("abcdefghi")
WRITINGS = {
    "quaternion:a,b,c,d": lambda r: -rows(r),
    "euler[ZYX]:a,b,c": lambda r: r.as_euler("ZYX", degrees=True),
    "euler[xyz]:a,b,c": lambda r: r.as_euler("xyz", degrees=True),
    "euler[ZXZ, radians]:a,b,c": lambda r: r.as_euler("ZXZ"),
    "rotvec:a,b,c": lambda r: r.as_rotvec(degrees=True),
    "rotvec[radians]:a,b,c": lambda r: r.as_rotvec(),
    MATRIX: lambda r: r.as_matrix().reshape(-1, 9),
    "rotation:a": lambda r: np.fromiter(r, object)[:, None],
}


def read(text, values, drop=False):
    direction = as_direction("response", text, None)
    frame = pd.DataFrame(values, columns=list(direction.columns))
    return read_direction(direction, frame, "", drop, is_new=True)


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize("text", WRITINGS)
@given(rng=generators)
def test_each_kind_is_scipys_and_converts_back(text, rng):
    q, direction = read(text, WRITINGS[text](rotations := awkward(rng)))
    assert_allclose(misorientation(q, rotations), 0, atol=1e-7)
    again = read_direction(direction, pd.DataFrame(write_direction(direction, q)), "", False)[0]
    assert_allclose(misorientation(again, rotations), 0, atol=1e-7)


@pytest.mark.parametrize("text", WRITINGS)
def test_a_gap_is_named_or_kept(text):
    values = WRITINGS[text](awkward(np.random.default_rng(0))[-4:])
    values[2, 0] = np.nan
    assert np.isnan(read(text, values, drop=True)[0]).all(axis=1).tolist() == [0, 0, 1, 0]
    with pytest.raises(gsr.InputError, match="column 'a': row 2 is missing"):
        read(text, values)


@pytest.mark.parametrize(
    ("names", "right"),
    [
        ("qx,qy,qz,qw", "qw, qx, qy, qz"),
        ("q1,q2,q3,q0", "q0, q1, q2, q3"),
        ("Rot.X [-],Rot.Y [-],Rot.Z [-],Rot.W [-]", r"Rot.W \[-\], Rot.X"),
        ("w,z,y,x", "w, x, y, z"),
        ("quat_i,quat_j,quat_k,quat_r", "quat_r, quat_i"),
    ],
)
def test_a_quaternion_must_not_contradict_its_names(names, right):
    with pytest.raises(gsr.InputError, match=rf"these columns are quaternion\({right}"):
        read(f"quaternion:{names}", np.eye(4))


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        ("euler:a,b,c", [[10, 20, 30]], "order: Euler angles need their three axes"),
        ("euler[ZZY]:a,b,c", [[10, 20, 30]], "Got 'ZZY'"),
        ("rotvec[ZYX]:a,b,c", [[10, 20, 30]], "only Euler angles have one"),
        ("rotvec:a,b,c", [[1, 2, 0]], "could be degrees or radians"),
        ("quaternion:a,b,c,d", [[1, 0, 0, 0], [1, 1, 0, 0]], "row 1: the row has length 1.414"),
        (MATRIX, [np.eye(3).ravel(), -np.eye(3).ravel()], "row 1: .* it is a reflection"),
        (MATRIX, [np.eye(3).ravel(), np.arange(9) / 9], "row 1: .* not orthonormal"),
        ("rotation:a", [[3.5]], "column 'a': row 0 holds 3.5, which is not one Rotation"),
    ],
)
def test_what_is_no_rotation_is_refused(text, values, message):
    with pytest.raises(gsr.InputError, match=message):
        read(text, values)


def test_the_names_of_quaternions_are_read_outside_a_formula_too():
    frame = pd.DataFrame(np.eye(4).repeat(3, axis=0), columns=["qx", "qy", "qz", "qw"])
    with pytest.raises(gsr.InputError, match=r"y: .* quaternion\(qw, qx, qy, qz\)"):
        gsr.SphericalRegression(frame, symmetry="cubic")
    with pytest.raises(gsr.InputError, match="b: the scalar comes first"):
        misorientation([1, 0, 0, 0], frame)


def test_a_roll_about_z_is_doubted():
    with pytest.warns(gsr.DataWarning, match="turns the roll about z"):
        read("euler[ZYX]:roll,pitch,yaw", [[10, 20, 30]])
