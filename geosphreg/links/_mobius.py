"""The scaled Möbius link as a point of SO(p) x Stiefel x positive reals."""

import copy
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._linalg import T, complement, complete, polar
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Factor, LinkScales, Rotation, Sphere, Stiefel
from geosphreg.links import _mobius_starts
from geosphreg.links._base import AnalyticLinkModel, FittedLink, Link
from geosphreg.links._kernel import Term, TermGradient, constant_mean, mobius_mean
from geosphreg.links._mobius_link import MobiusLink, OmegaLink


class Mobius(AnalyticLinkModel):
    """The scaled Möbius link, ``link="mobius"``. Its fitted form is `MobiusLink`.

    Parameters
    ----------
    rs1 : (qs,), optional
        Hold the first column of Rs at this unit vector.

    Notes
    -----
    The blocks have ranks ks = min(p, qs) - 1 and ke = min(p - 1, qe). When both are below p - 1
    the model is a union of manifolds, one for each number of columns of B0 that the blocks
    share. The search visits all of them, and a fit counts the parameters of the one it ends in.
    """

    name = "mobius"
    _reference = "B0"

    def __init__(self, *, rs1: ArrayLike | None = None) -> None:
        self._rs1 = None if rs1 is None else _checks.direction("rs1", rs1)
        self._across = None if self._rs1 is None else complement(self._rs1[:, None])
        self._offset: int | None = None  # columns of B0[:, 1:] that precede the Euclidean block
        self._full_frame = False

    def _options(self) -> dict[str, Any]:
        return {} if self._rs1 is None else {"rs1": self._rs1.tolist()}

    def _with_full_frame(self, shape: Shape) -> "Mobius":
        model = copy.copy(self)
        model._full_frame = True
        return model

    def _layout(self, p: int, qs: int, qe: int) -> tuple[int, int, int]:
        """The two ranks and the offset; by default, of the component of highest dimension."""
        ks, ke = max(min(p, qs) - 1, 0), min(p - 1, qe)
        return ks, ke, min(ks, p - 1 - ke) if self._offset is None else self._offset

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        if self._rs1 is not None and len(self._rs1) != qs:
            raise InputError(f"rs1: it has {len(self._rs1)} entries but xs has {qs} columns")
        ks, ke, offset = self._layout(p, qs, qe)
        used = p if self._full_frame else 1 + max(ks, offset + ke)
        factors: dict[str, Factor] = {
            "B0": Sphere(p) if used == 1 else Rotation(p) if used == p else Stiefel(p, used)
        }
        if ks:
            factors["beta_s"] = LinkScales(ks)
            factors["Rs"] = Stiefel(qs, ks + 1) if self._rs1 is None else Stiefel(qs - 1, ks)
        if ke:
            factors.update(beta_e=LinkScales(ke), Re=Stiefel(qe, ke))
        return factors

    def _factors(self, data: Data) -> dict[str, Factor]:
        factors = self.manifolds(*data.shape)
        if "beta_e" in factors:
            factors["beta_e"] = LinkScales(factors["beta_e"].dim, unit=slope_unit(data))
        return factors

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        B0 = point["B0"]
        if "Rs" not in point and "Re" not in point:
            return constant_mean("B0", B0, data.n, self._full_frame)
        blocks = []
        if "Rs" in point:
            Rs = point["Rs"]
            if self._rs1 is None:
                blocks.append(Block("s", point, 1, Rs[..., 1:], data.xs, Rs[..., :1]))
            else:
                blocks.append(Block("s", point, 1, self._across @ Rs, data.xs, self._rs1[:, None]))
        if "Re" in point:
            offset = self._layout(B0.shape[-2], len(data.xs), len(data.xe))[2]
            blocks.append(Block("e", point, 1 + offset, point["Re"], data.xe))
        mean, back = mobius_mean(B0[..., :1], [block.term for block in blocks])

        def pullback(d_mean: Any) -> Point:
            gradient = blocks_gradient(B0, blocks, *back(d_mean))
            if self._across is not None:
                gradient["Rs"] = self._across.T @ gradient["Rs"][..., 1:]
            return gradient

        return mean, pullback

    def _build(self, point: Point, shape: Shape) -> MobiusLink:
        p, qs, qe = shape
        blocks = {"B0": complete(point["B0"])}
        if qs:
            Rs = point["Rs"]
            if self._rs1 is not None:
                Rs = np.column_stack([self._rs1, self._across @ Rs])
            blocks["beta_s"], directions = _padded(point["beta_s"], Rs[:, 1:], 0, p)
            blocks["Rs"] = np.column_stack([Rs[:, 0], directions])
        if qe:
            offset = self._layout(*shape)[2]
            blocks["beta_e"], blocks["Re"] = _padded(point["beta_e"], point["Re"], offset, p)
        return MobiusLink._unchecked(**blocks)

    def _canonical(self, link: Link, keep_b01: bool) -> MobiusLink:
        link = cast(MobiusLink, link).canonical()
        free_to_invert = link.shape[1:] == (2, 0) and not keep_b01 and self._rs1 is None
        return link._inverted().canonical() if free_to_invert and link.beta_s[0] > 1 else link

    def _whitening(self, data: Data) -> Array | None:
        # Beside a spherical block, such a map would change which Omega are allowed.
        return None if len(data.xs) or len(data.xe) < 2 or self._full_frame else data.xe_whitening

    def _restore(self, arrays: Mapping[str, Array], shape: Shape) -> MobiusLink:
        return MobiusLink(**arrays)

    def _adopt(self, link: Link, data: Data) -> MobiusLink:
        if isinstance(link, OmegaLink):
            link = link.to_canonical()
        if isinstance(link, FittedLink):
            link = link.model._as_mobius(link) or link
        if not isinstance(link, MobiusLink):
            raise InputError("start: its link is not a Möbius link, but the model's is")
        if self._rs1 is not None and not np.allclose(link.Rs[:, 0], self._rs1, atol=1e-9):
            link = OmegaLink(link.b01, self._rs1, link.Omega)._nearest()
        return link

    def _locate(self, link: Link, data: Data) -> tuple["Mobius", Point]:
        link = cast(MobiusLink, link)
        p, qs, qe = link.shape
        ks, ke, _ = self._layout(p, qs, qe)
        in_s, Rs = _active_columns(link.beta_s, link.Rs, ks, p, lead=1)
        in_e, Re = _active_columns(link.beta_e, link.Re, ke, p, lead=0)
        # Order the columns: spherical only, shared, Euclidean only, unused.
        order = np.argsort(np.where(in_s, in_e, 3 - in_e), kind="stable")
        model = copy.copy(self)
        model._offset = int(np.sum(in_s & ~in_e))
        signs = np.ones(p - 1)
        signs[-1] = np.sign(np.linalg.det(link.B0[:, np.append(0, order + 1)]))
        B0 = np.column_stack([link.b01, link.B0[:, order + 1] * signs])
        wanted = model.manifolds(p, qs, qe)["B0"].shape
        point = {"B0": B0[:, 0] if len(wanted) == 1 else B0[:, : wanted[1]]}
        if qs:
            keep = in_s[order]
            directions = (Rs[:, order + 1] * signs)[:, keep]
            point["beta_s"] = link.beta_s[order][keep]
            if self._across is None:
                point["Rs"] = np.column_stack([Rs[:, 0], directions])
            else:
                point["Rs"] = polar(self._across.T @ directions)
        if qe:
            keep = in_e[order]
            point.update(beta_e=link.beta_e[order][keep], Re=(Re[:, order] * signs)[:, keep])
        return model, point

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        return _mobius_starts.least_squares_start(data, rng, index, self._rs1)

    def _neighbour(self, link: Link, data: Data, rng: np.random.Generator) -> Link:
        return _mobius_starts.neighbour(cast(MobiusLink, link), data, rng, self._rs1)


def slope_unit(data: Data) -> float:
    """The size of a Euclidean scale that moves the mean by about a radian."""
    return float(1 / np.sqrt(np.mean(data.xe[:, :1000] ** 2) or 1.0))


class Block:
    """One covariate block, Ω = B0[:, columns] diag(beta) directionsᵀ, as a term of the kernel."""

    def __init__(
        self,
        suffix: str,
        point: Point,
        first: int,
        directions: Any,
        x: Array,
        pole: Any = None,
        offset: Any = 1.0,
    ) -> None:
        self.suffix, self.directions = suffix, directions
        self.beta = point[f"beta_{suffix}"][..., None, :]
        self.columns = slice(first, first + self.beta.shape[-1])
        self.axes = point["B0"][..., self.columns]
        self.term = Term(x, (self.axes * self.beta) @ T(directions), pole, offset)


def blocks_gradient(B0: Any, blocks: list[Block], d_b01: Any, d_terms: list[TermGradient]) -> Point:
    """The gradient in B0 and in each block's scales and R = (pole, directions)."""
    d_B0 = np.zeros(d_b01.shape[:-1] + B0.shape[-1:], d_b01.dtype)
    d_B0[..., :1] = d_b01
    gradient = {"B0": d_B0}
    for block, d_term in zip(blocks, d_terms, strict=True):
        d_scaled_axes = d_term.Omega @ block.directions
        d_B0[..., block.columns] += d_scaled_axes * block.beta
        gradient[f"beta_{block.suffix}"] = (d_scaled_axes * block.axes).sum(axis=-2)
        d_R = (T(d_term.Omega) @ block.axes) * block.beta
        if d_term.pole is not None:
            d_R = np.concatenate([d_term.pole, d_R], axis=-1)
        gradient[f"R{block.suffix}"] = d_R
    return gradient


def _padded(beta: Array, directions: Array, offset: int, p: int) -> tuple[Array, Array]:
    """Signed scales and their directions as p - 1 non-negative scales and columns."""
    columns = slice(offset, offset + len(beta))
    scales, padded = np.zeros(p - 1), np.zeros((len(directions), p - 1))
    scales[columns] = np.abs(beta)
    padded[:, columns] = directions * np.where(beta < 0, -1, 1)
    return scales, padded


def _active_columns(beta: Any, R: Any, rank: int, p: int, lead: int) -> tuple[Array, Any]:
    """Which of the p - 1 columns a block uses, and R with a direction in each of them."""
    if R is None:
        return np.zeros(p - 1, bool), None
    active = R[:, lead:].any(axis=0)
    spare = np.flatnonzero(~active)[: rank - active.sum()]
    if spare.size:
        R = R.copy()
        R[:, spare + lead] = complement(R[:, R.any(axis=0)])[:, : spare.size]
        active[spare] = True
    return active, R
