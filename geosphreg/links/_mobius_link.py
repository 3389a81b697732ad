"""The scaled Möbius link with fixed parameters, in canonical and in Omega form."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import (
    after_first,
    complement,
    complete,
    matching,
    rotation_signs,
    svd,
)
from geosphreg._typing import Array
from geosphreg.geometry._mobius_maps import SphereMobius
from geosphreg.geometry._sphere import across as part_across
from geosphreg.links._base import Link, mean_at, vectors_at
from geosphreg.links._mobius_blocks import (
    canonical_mean,
    checked_block,
    common_axes,
    omega_mean,
    on_sphere,
    projected,
    rearranged_blocks,
    split_block,
    stereographic_term,
)


@dataclass(frozen=True, eq=False, init=False)
class MobiusLink(Link):
    """μ(x) = B0 S⁻¹(diag(beta_s) S(Rsᵀ xs) + diag(beta_e) Reᵀ xe), S the stereographic projection.

    Definition 1 of Kato, Hingee, Scealy and Wood (2025). Either block may be left out.

    Parameters
    ----------
    B0 : (p, p)
        Orthogonal. Its first column b01 is the mean where the argument of S⁻¹ is zero.
    beta_s, beta_e : (p - 1,)
        Scales, not negative.
    Rs : (qs, p)
        Orthonormal columns. The first is rs1.
    Re : (qe, p - 1)
        Orthonormal columns.

    Notes
    -----
    With qs < p or qe < p - 1 a block has too few directions for its columns. The spare columns
    are zero, as are their scales. Trailing ones may be left out.

    Examples
    --------
    >>> link = MobiusLink(np.eye(3), beta_s=[0.5, 0.5], Rs=np.eye(3))
    >>> link(xs=[[0, 1, 0]]).round(12)
    array([[0.6, 0.8, 0. ]])
    """

    B0: Array
    beta_s: Array | None
    Rs: Array | None
    beta_e: Array | None
    Re: Array | None

    def __init__(
        self,
        B0: ArrayLike,
        beta_s: ArrayLike | None = None,
        Rs: ArrayLike | None = None,
        beta_e: ArrayLike | None = None,
        Re: ArrayLike | None = None,
    ) -> None:
        B0 = _checks.orthogonal("B0", B0)
        beta_s, Rs = checked_block("beta_s", beta_s, "Rs", Rs, len(B0), lead=1)
        beta_e, Re = checked_block("beta_e", beta_e, "Re", Re, len(B0), lead=0)
        self.__dict__.update(B0=B0, beta_s=beta_s, Rs=Rs, beta_e=beta_e, Re=Re)

    @property
    def shape(self) -> Shape:
        Rs, Re = self.Rs, self.Re
        return Shape(len(self.B0), 0 if Rs is None else len(Rs), 0 if Re is None else len(Re))

    @property
    def arrays(self) -> Mapping[str, Array]:
        return {name: block for name, block in vars(self).items() if block is not None}

    @property
    def b01(self) -> Array:
        """The reference direction: the first column of B0."""
        return self.B0[:, 0]

    @property
    def rs1(self) -> Array | None:
        """The first column of Rs."""
        return None if self.Rs is None else self.Rs[:, 0]

    @property
    def Omega(self) -> Array:
        """B0[:, 1:] (diag(beta_s) Rs[:, 1:]ᵀ, diag(beta_e) Reᵀ), of shape (p, qs + qe)."""
        blocks = [np.empty((0, len(self.B0) - 1))]
        if self.Rs is not None:
            blocks.append(self.Rs[:, 1:] * self.arrays["beta_s"])
        if self.Re is not None:
            blocks.append(self.Re * self.arrays["beta_e"])
        return self.B0[:, 1:] @ np.concatenate(blocks).T

    def to_omega(self) -> "OmegaLink":
        """The same map in the paper's Omega form.

        Returns
        -------
        OmegaLink
        """
        return OmegaLink(self.b01, self.rs1, self.Omega)

    @classmethod
    def from_sphere_map(cls, mobius: SphereMobius) -> "MobiusLink":
        """The isotropic link that equals `mobius`.

        Parameters
        ----------
        mobius : geometry.SphereMobius

        Returns
        -------
        MobiusLink
        """
        p, length = len(mobius.psi), np.linalg.norm(mobius.psi)
        Rs = complete(mobius.psi / length) if length else np.eye(p)
        return cls(mobius.R @ Rs, np.full(p - 1, (1 - length) / (1 + length)), Rs).canonical()

    def to_sphere_map(self) -> SphereMobius:
        """This link as a Möbius map of the sphere. It must have qs = p, no xe, and equal scales.

        Returns
        -------
        geometry.SphereMobius
        """
        p, blocks = len(self.B0), self.arrays
        if self.shape != (p, p, 0) or not np.ptp(blocks["beta_s"]) < 1e-9 * blocks["beta_s"][0]:
            raise InputError("the link is not isotropic: that needs qs = p, no xe and equal scales")
        beta, Rs = blocks["beta_s"].mean(), blocks["Rs"]
        return SphereMobius(self.B0 @ Rs.T, (1 - beta) / (1 + beta) * Rs[:, 0])

    def compose(self, inner: "MobiusLink") -> "MobiusLink":
        """The link xs -> self(inner(xs)), for links of a sphere to itself.

        That is again a Möbius link if this link's Rs is the inner B0, up to the order and signs
        of the later columns, or if both are isotropic.

        Parameters
        ----------
        inner : MobiusLink

        Returns
        -------
        MobiusLink
        """
        p = len(self.B0)
        if not self.shape == inner.shape == (p, p, 0):
            raise InputError("compose: both links must have qs = p and no Euclidean covariates")
        beta, Rs = self.arrays["beta_s"], self.arrays["Rs"]
        inner = rearranged(inner, *matching(inner.B0[:, 1:], Rs[:, 1:]))
        if np.allclose(inner.B0, Rs, rtol=0, atol=1e-9):
            return MobiusLink(self.B0, beta * inner.arrays["beta_s"], inner.Rs).canonical()
        return MobiusLink.from_sphere_map(self.to_sphere_map() @ inner.to_sphere_map())

    def canonical(self) -> "MobiusLink":
        """The same map in canonical form.

        beta_s² + beta_e² does not increase, the largest entry of b02, b03, ... is positive, and
        the sign of the last column makes det B0 = +1.

        Returns
        -------
        MobiusLink
        """
        size = np.zeros(len(self.B0) - 1)
        for beta in (self.beta_s, self.beta_e):
            if beta is not None:
                size -= beta * beta
        order = size.argsort(kind="stable")
        signs = rotation_signs(self.B0.take(after_first(order), 1))[1:]
        settled = order.tolist() == list(range(len(order))) and -1 not in signs.tolist()
        return self if settled else rearranged(self, order, signs)


def unchecked_link(**blocks: Array) -> MobiusLink:
    """Build a link from full-size blocks that are valid by construction."""
    link = MobiusLink.__new__(MobiusLink)
    vars(link).update(B0=None, beta_s=None, Rs=None, beta_e=None, Re=None)
    vars(link).update({name: _checks.frozen(block) for name, block in blocks.items()})
    return link


def rearranged(link: Link, order: Array, signs: Array) -> MobiusLink:
    return unchecked_link(**rearranged_blocks(link, order, signs))


def composed(link: MobiusLink, matrix: Array) -> MobiusLink:
    """The link xe -> μ(matrix xe), when there is no spherical covariate."""
    blocks, p = link.arrays, len(link.B0)
    axes, sizes, directions = svd((blocks["Re"] * blocks["beta_e"]).T @ matrix)
    B0, beta_e, Re = link.B0.copy(), np.zeros(p - 1), np.zeros((len(matrix), p - 1))
    B0[:, 1:] = link.B0[:, 1:] @ axes
    beta_e[: len(sizes)], Re[:, : len(sizes)] = sizes, directions[: len(sizes)].T
    return unchecked_link(B0=B0, beta_e=beta_e, Re=Re)


def aligned(link: MobiusLink, other: MobiusLink) -> MobiusLink:
    """The same map, with signs and column order as close as possible to `other`'s."""
    if link.shape[1:] == (2, 0) and link.b01 @ other.b01 < 0 and link.arrays["beta_s"][0] > 0:
        link = inverted(link)
    return rearranged(link, *matching(link.B0[:, 1:], other.B0[:, 1:]))


def inverted(link: MobiusLink) -> MobiusLink:
    """The link (-b01, -rs1, 1 / β), which on a circular covariate alone is the same map."""
    beta, Rs = link.arrays["beta_s"], link.arrays["Rs"]
    flip = np.append(-1, np.ones(len(beta)))
    beta = np.divide(1, beta, out=np.zeros_like(beta), where=beta > 0)
    return unchecked_link(B0=link.B0 * flip, beta_s=beta, Rs=Rs * flip)


@dataclass(frozen=True, eq=False, init=False)
class OmegaLink(Link):
    """The Möbius link as μ = ((1 - |t|²) b01 + 2t) / (1 + |t|²), t = Ω (xs / (1 + rs1ᵀxs), xe).

    Parameters
    ----------
    b01 : (p,)
        Unit vector.
    rs1 : (qs,) or None
        Unit vector; None without a spherical covariate.
    Omega : (p, qs + qe)
        Spherical columns, then Euclidean ones. It is stored as given: `project` imposes the
        orthogonality constraints, and `constraint_residuals` measures all three.
    """

    b01: Array
    rs1: Array | None
    Omega: Array

    def __init__(self, b01: ArrayLike, rs1: ArrayLike | None, Omega: ArrayLike) -> None:
        b01 = _checks.direction("b01", b01)
        rs1 = None if rs1 is None else _checks.direction("rs1", rs1)
        Omega = _checks.frozen(_checks.finite("Omega", _checks.table("Omega", Omega)))
        qs = 0 if rs1 is None else len(rs1)
        if len(Omega) != len(b01) or Omega.shape[1] < qs:
            raise InputError(
                f"Omega: expected {len(b01)} rows and at least {qs} columns, got {Omega.shape}"
            )
        self.__dict__.update(b01=b01, rs1=rs1, Omega=Omega)

    @property
    def shape(self) -> Shape:
        qs = 0 if self.rs1 is None else len(self.rs1)
        return Shape(len(self.b01), qs, self.Omega.shape[1] - qs)

    @property
    def arrays(self) -> Mapping[str, Array]:
        return {name: block for name, block in vars(self).items() if block is not None}

    def _blocks(self) -> list[Array]:
        return np.hsplit(self.Omega, [self.shape.qs])

    def project(self) -> "OmegaLink":
        """The paper's Proj(M): Omega less its parts along b01 and rs1.

        Returns
        -------
        OmegaLink
        """
        return OmegaLink(self.b01, self.rs1, projected(self.b01, self.rs1, self.Omega))

    def constraint_residuals(self) -> dict[str, Array]:
        """What the three constraints leave over; all zero for a Möbius link.

        Returns
        -------
        dict of ndarray
            The keys are "b01" (b01ᵀΩ), "rs1" (Ω_s rs1) and "commutation": the (p - 1)(p - 2) / 2
            independent entries of the commutator of Ω_s Ω_sᵀ and Ω_e Ω_eᵀ.
        """
        spherical, euclidean = self._blocks()
        across = complement(self.b01[:, None])
        product = across.T @ spherical @ spherical.T @ euclidean @ euclidean.T @ across
        return {
            "b01": self.b01 @ self.Omega,
            "rs1": np.empty(0) if self.rs1 is None else spherical @ self.rs1,
            "commutation": (product - product.T)[np.triu_indices(len(product), 1)],
        }

    def to_canonical(self) -> MobiusLink:
        """The same map as a canonical `MobiusLink`. The constraints must hold to about 1e-6.

        Returns
        -------
        MobiusLink
        """
        link = nearest_link(self.b01, self.rs1, self.Omega)
        error = np.abs(link.Omega - self.Omega).max(initial=0)
        if error > 1e-5 * max(np.abs(self.Omega).max(initial=0), 1e-3):
            residuals = {
                k: np.abs(v).max(initial=0) for k, v in self.constraint_residuals().items()
            }
            worst = max(residuals, key=residuals.__getitem__)
            raise InputError(f"Omega: the {worst} constraint is off by {residuals[worst]:.2g}")
        return link


def nearest_link(b01: Array, rs1: Array | None, Omega: Array) -> MobiusLink:
    """A Möbius link close to this map, whether or not Omega meets its constraints."""
    return link_on_axes(b01, None, rs1, Omega).canonical()


def link_on_axes(b01: Array, axes: Array | None, rs1: Array | None, Omega: Array) -> MobiusLink:
    """The link with B0 = (b01, axes) that reproduces Omega best; by default, on its own axes."""
    qs = 0 if rs1 is None else len(rs1)
    if axes is None:
        rows = (across := complement(b01[:, None])).T @ Omega
        axes = across @ common_axes(rows[:, :qs], rows[:, qs:])
    blocks = {"B0": np.concatenate([b01[:, None], axes], axis=1)}
    if rs1 is not None:
        across = complement(rs1[:, None])
        blocks["beta_s"], directions = split_block(axes.T @ Omega[:, :qs] @ across)
        blocks["Rs"] = np.concatenate([rs1[:, None], across @ directions], axis=1)
    if Omega.shape[1] > qs:
        blocks["beta_e"], blocks["Re"] = split_block(axes.T @ Omega[:, qs:])
    return unchecked_link(**blocks)


@mean_at.register
def _(link: MobiusLink, data: Data) -> Array:
    return canonical_mean(link.arrays, data)


@mean_at.register
def _(link: OmegaLink, data: Data) -> Array:
    return omega_mean(link.b01, link.rs1, link.Omega, data)


@vectors_at.register
def _(link: MobiusLink, data: Data, shift: Array) -> Array:
    t = stereographic_term(link.arrays, data)[0]
    return on_sphere(link.b01, t + part_across(link.b01[:, None], shift))
