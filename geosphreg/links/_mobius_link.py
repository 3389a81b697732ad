"""The scaled Möbius link with fixed parameters, in canonical and in Omega form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._linalg import complement, complete, matching, rotation_signs
from geosphreg._typing import Array
from geosphreg.geometry._mobius_maps import SphereMobius
from geosphreg.geometry._stereographic import inverse_stereographic, stereographic
from geosphreg.links._base import Link
from geosphreg.links._recovery import common_axes, split_block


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
    beta_s: Any
    Rs: Any
    beta_e: Any
    Re: Any

    def __init__(
        self,
        B0: ArrayLike,
        beta_s: ArrayLike | None = None,
        Rs: ArrayLike | None = None,
        beta_e: ArrayLike | None = None,
        Re: ArrayLike | None = None,
    ) -> None:
        B0 = _checks.orthogonal("B0", B0)
        beta_s, Rs = _checked_block("beta_s", beta_s, "Rs", Rs, len(B0), lead=1)
        beta_e, Re = _checked_block("beta_e", beta_e, "Re", Re, len(B0), lead=0)
        self.__dict__.update(B0=B0, beta_s=beta_s, Rs=Rs, beta_e=beta_e, Re=Re)

    @classmethod
    def _unchecked(cls, **blocks: Any) -> "MobiusLink":
        """From full-size blocks that are valid by construction."""
        link = cls.__new__(cls)
        link.__dict__.update(dict.fromkeys(("beta_s", "Rs", "beta_e", "Re")))
        link.__dict__.update({name: _checks.frozen(block) for name, block in blocks.items()})
        return link

    @property
    def shape(self) -> Shape:
        return Shape(*(0 if R is None else len(R) for R in (self.B0, self.Rs, self.Re)))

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
            blocks.append(self.Rs[:, 1:] * self.beta_s)
        if self.Re is not None:
            blocks.append(self.Re * self.beta_e)
        return self.B0[:, 1:] @ np.vstack(blocks).T

    def to_omega(self) -> "OmegaLink":
        """The same map in the paper's Omega form."""
        return OmegaLink(self.b01, self.rs1, self.Omega)

    @classmethod
    def from_sphere_map(cls, mobius: SphereMobius) -> "MobiusLink":
        """The isotropic link that equals `mobius`."""
        p, length = len(mobius.psi), np.linalg.norm(mobius.psi)
        Rs = complete(mobius.psi / length) if length else np.eye(p)
        return cls(mobius.R @ Rs, np.full(p - 1, (1 - length) / (1 + length)), Rs).canonical()

    def to_sphere_map(self) -> SphereMobius:
        """This link as a Möbius map of the sphere. It must have qs = p, no xe, and equal scales."""
        p = len(self.B0)
        if self.shape != (p, p, 0) or not np.ptp(self.beta_s) < 1e-9 * self.beta_s[0]:
            raise InputError("the link is not isotropic: that needs qs = p, no xe and equal scales")
        beta = self.beta_s.mean()
        return SphereMobius(self.B0 @ self.Rs.T, (1 - beta) / (1 + beta) * self.Rs[:, 0])

    def compose(self, inner: "MobiusLink") -> "MobiusLink":
        """The link xs -> self(inner(xs)), for links of a sphere to itself.

        That is again a Möbius link if this link's Rs is the inner B0, up to the order and signs
        of the later columns, or if both are isotropic.
        """
        p = len(self.B0)
        if not self.shape == inner.shape == (p, p, 0):
            raise InputError("compose: both links must have qs = p and no Euclidean covariates")
        inner = inner._rearranged(*matching(inner.B0[:, 1:], self.Rs[:, 1:]))
        if np.allclose(inner.B0, self.Rs, rtol=0, atol=1e-9):
            return MobiusLink(self.B0, self.beta_s * inner.beta_s, inner.Rs).canonical()
        return MobiusLink.from_sphere_map(self.to_sphere_map() @ inner.to_sphere_map())

    def canonical(self) -> "MobiusLink":
        """The same map in canonical form.

        beta_s² + beta_e² does not increase, the largest entry of b02, b03, ... is positive, and
        the sign of the last column makes det B0 = +1.
        """
        size = np.zeros(len(self.B0) - 1)
        for beta in (self.beta_s, self.beta_e):
            size += 0 if beta is None else beta**2
        order = np.argsort(-size, kind="stable")
        return self._rearranged(order, rotation_signs(self.B0[:, np.append(0, order + 1)])[1:])

    def _rearranged(self, order: Array, signs: Array) -> "MobiusLink":
        """The same map with the columns after the first permuted, then multiplied by `signs`."""
        columns, all_signs = np.append(0, order + 1), np.append(1, signs)
        blocks = {"B0": self.B0[:, columns] * all_signs}
        if self.Rs is not None:
            blocks.update(beta_s=self.beta_s[order], Rs=self.Rs[:, columns] * all_signs)
        if self.Re is not None:
            blocks.update(beta_e=self.beta_e[order], Re=self.Re[:, order] * signs)
        return MobiusLink._unchecked(**blocks)

    def _shuffled(self, rng: np.random.Generator) -> "MobiusLink":
        return self._rearranged(rng.permutation(len(self.B0) - 1), np.ones(len(self.B0) - 1))

    def _composed(self, matrix: Array) -> "MobiusLink":
        """The link xe -> μ(matrix xe), when there is no spherical covariate."""
        across = self.B0[:, 1:]
        Omega = self.Omega @ matrix
        return link_on_axes(self.b01, across @ np.linalg.svd(across.T @ Omega)[0], None, Omega)

    def _aligned(self, other: Any) -> "MobiusLink":
        link = self
        if self.shape[1:] == (2, 0) and self.b01 @ other.b01 < 0 and self.beta_s[0] > 0:
            link = self._inverted()
        return link._rearranged(*matching(link.B0[:, 1:], other.B0[:, 1:]))

    def _inverted(self) -> "MobiusLink":
        """On a circular covariate alone, (b01, rs1, β) and (-b01, -rs1, 1 / β) are the same map."""
        flip = np.append(-1, np.ones(len(self.beta_s)))
        beta = np.divide(1, self.beta_s, out=np.zeros_like(self.beta_s), where=self.beta_s > 0)
        return MobiusLink._unchecked(B0=self.B0 * flip, beta_s=beta, Rs=self.Rs * flip)

    def _estimates(self) -> dict[str, Array]:
        blocks = {"beta_s": self.beta_s, "beta_e": self.beta_e, "b01": self.b01, "rs1": self.rs1}
        present = {name: block for name, block in blocks.items() if block is not None}
        return {**present, "Omega": self.Omega}

    def _mean(self, data: Data) -> Array:
        t = np.zeros((data.n, len(self.B0) - 1))
        if self.Rs is not None and self.beta_s.any():
            projected = stereographic(data.xs.T @ self.Rs)
            t += np.multiply(projected, self.beta_s, out=np.zeros_like(t), where=self.beta_s > 0)
        if self.Re is not None:
            t += data.xe.T @ (self.Re * self.beta_e)
        return inverse_stereographic(t) @ self.B0.T


def _checked_block(
    beta_name: str, beta: Any, R_name: str, R: Any, p: int, lead: int
) -> tuple[Any, Any]:
    """Scales and directions padded to full size; R has `lead` columns without a scale."""
    if beta is None and R is None:
        return None, None
    if beta is None or R is None:
        raise InputError(f"{beta_name} and {R_name} must be given together")
    beta = _checks.vector(beta_name, beta)
    R = _checks.finite(R_name, _checks.table(R_name, R))
    if len(beta) > p - 1:
        raise InputError(f"{beta_name}: expected {p - 1} scales for p = {p}, got {len(beta)}")
    if not len(beta) - np.count_nonzero(beta == 0) + lead <= R.shape[1] <= len(beta) + lead:
        raise InputError(f"{R_name}: expected {len(beta) + lead} columns, got {R.shape[1]}")
    if (beta < 0).any():
        raise InputError(f"{beta_name}: scales cannot be negative; flip the column of {R_name}")
    beta = np.pad(beta, (0, p - 1 - len(beta)))
    R = np.pad(R, ((0, 0), (0, p - 1 + lead - R.shape[1])))
    _checks.orthonormal(R_name, R[:, np.append(np.ones(lead, bool), beta > 0) | R.any(axis=0)])
    return _checks.frozen(beta), _checks.frozen(R)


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
    rs1: Any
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
        """The paper's Proj(M): Omega less its parts along b01 and rs1."""
        projected = self.Omega - np.outer(self.b01, self.b01 @ self.Omega)
        if self.rs1 is not None:
            spherical = projected[:, : len(self.rs1)]
            spherical -= np.outer(spherical @ self.rs1, self.rs1)
        return OmegaLink(self.b01, self.rs1, projected)

    def constraint_residuals(self) -> dict[str, Array]:
        """What the three constraints leave over; all zero for a Möbius link.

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
        """The same map as a canonical `MobiusLink`. The constraints must hold to about 1e-6."""
        link = self._nearest()
        error = np.abs(link.Omega - self.Omega).max(initial=0)
        if error > 1e-5 * max(np.abs(self.Omega).max(initial=0), 1e-3):
            residuals = {
                k: np.abs(v).max(initial=0) for k, v in self.constraint_residuals().items()
            }
            worst = max(residuals, key=residuals.__getitem__)
            raise InputError(f"Omega: the {worst} constraint is off by {residuals[worst]:.2g}")
        return link

    def _nearest(self) -> MobiusLink:
        """A Möbius link close to this map, whether or not the constraints hold."""
        across = complement(self.b01[:, None])
        blocks = [across.T @ block for block in self._blocks()]
        return link_on_axes(self.b01, across @ common_axes(*blocks), self.rs1, self.Omega)

    def _mean(self, data: Data) -> Array:
        spherical, euclidean = self._blocks()
        t = data.xe.T @ euclidean.T
        at_pole = np.zeros(data.n, bool)
        if spherical.any():
            denominator = np.sum((data.xs.T + self.rs1) ** 2, axis=1) / 2  # 1 + rs1.xs
            at_pole = denominator < 1e-30
            t += data.xs.T @ spherical.T / np.where(at_pole, 1, denominator)[:, None]
        weight = np.where(at_pole, 0, 2 / (1 + np.sum(t**2, axis=1)))
        return weight[:, None] * (t + self.b01) - self.b01


def link_on_axes(b01: Array, axes: Array, rs1: Array | None, Omega: Array) -> MobiusLink:
    """The canonical link with B0 = (b01, axes), up to order, that reproduces Omega best."""
    blocks = {"B0": np.column_stack([b01, axes])}
    qs = 0 if rs1 is None else len(rs1)
    if rs1 is not None:
        across = complement(rs1[:, None])
        blocks["beta_s"], directions = split_block(axes.T @ Omega[:, :qs] @ across)
        blocks["Rs"] = np.column_stack([rs1, across @ directions])
    if Omega.shape[1] > qs:
        blocks["beta_e"], blocks["Re"] = split_block(axes.T @ Omega[:, qs:])
    return MobiusLink._unchecked(**blocks).canonical()
