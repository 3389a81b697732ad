"""The two variants of the Euclidean part in the paper's supplement, μ_H and μ_W.

Both reduce xe to p numbers by a matrix Re (qe, p), and either may have a spherical term too.
"""

from typing import Any

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._linalg import T, complement, dot, matching, polar, rotation_signs, total, unit
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Factor, LinkScales, Rotation, Stiefel
from geosphreg.links._base import AnalyticLinkModel, Link
from geosphreg.links._kernel import Term, linear_term, mobius_mean
from geosphreg.links._mobius import Block, blocks_gradient
from geosphreg.links._mobius_starts import least_squares_start


class _Variant(AnalyticLinkModel):
    _reference = "B0"
    #: The scalar block that tells the variant from the Möbius link; its sign can be dropped.
    _extra: str

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        if qe < p or 0 < qs < p:
            raise InputError(
                f"link: {self.name!r} needs at least p = {p} columns in xe, counting the "
                f"intercept, and in xs if there is one; got {qe} and {qs}"
            )
        factors = {"B0": Rotation(p), "beta_e": LinkScales(p - 1), "Re": Stiefel(qe, p)}
        spherical = {"beta_s": LinkScales(p - 1), "Rs": Stiefel(qs, p)} if qs else {}
        return {**factors, self._extra: LinkScales(1), **spherical}

    def _build(self, point: Point, shape: Shape) -> Link:
        point = {**point, self._extra: np.abs(point[self._extra])}
        for block in ("s", "e") if shape.qs else ("e",):
            beta = point[f"beta_{block}"]
            point[f"R{block}"] = point[f"R{block}"] * np.append(1, np.where(beta < 0, -1, 1))
            point[f"beta_{block}"] = np.abs(beta)
        return super()._build(point, shape)

    def _canonical(self, link: Link, keep_b01: bool) -> Link:
        point = dict(link.arrays)
        order = np.argsort(-np.hypot(point["beta_e"], point.get("beta_s", 0)), kind="stable")
        return self._rearranged(
            link, order, rotation_signs(point["B0"][:, np.append(0, order + 1)])[1:]
        )

    def _aligned(self, link: Link, other: Link) -> Link:
        return self._rearranged(
            link, *matching(link.arrays["B0"][:, 1:], other.arrays["B0"][:, 1:])
        )

    def _rearranged(self, link: Link, order: Array, signs: Array) -> Link:
        point, columns, signs = dict(link.arrays), np.append(0, order + 1), np.append(1, signs)
        point.update({k: point[k][order] for k in point.keys() & {"beta_s", "beta_e"}})
        point.update({k: point[k][:, columns] * signs for k in point.keys() & {"B0", "Rs", "Re"}})
        return self._build(point, link.shape)

    def _mobius_start(self, data: Data, rng: np.random.Generator, index: int) -> Point:
        """A start for the Möbius link, with a first column put before its Re."""
        point = dict(least_squares_start(data, rng, index).arrays)
        spare = complement(point["Re"])
        first = unit(spare @ spare.T @ data.xe_frame @ rng.standard_normal(len(data.xe)))
        return {**point, "Re": np.column_stack([first, point["Re"]])}


class MuH(_Variant):
    """``link="mu_h"``: the Euclidean term is diag(beta_e) Re[:, 1:]ᵀxe / (Re[:, 0]ᵀxe + ce)."""

    name, _extra = "mu_h", "ce"

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        B0, Re, ce = point["B0"], point["Re"], point["ce"][..., None]
        blocks = [Block("e", point, 1, Re[..., 1:], data.xe, Re[..., :1], ce)]
        if "Rs" in point:
            blocks.append(Block("s", point, 1, point["Rs"][..., 1:], data.xs, point["Rs"][..., :1]))
        mean, back = mobius_mean(B0[..., :1], [block.term for block in blocks])

        def pullback(d_mean: Any) -> Point:
            d_b01, d_terms = back(d_mean)
            return {**blocks_gradient(B0, blocks, d_b01, d_terms), "ce": d_terms[0].offset[..., 0]}

        return mean, pullback

    def _build(self, point: Point, shape: Shape) -> Link:
        flipped = {**point, "Re": -point["Re"]}  # numerator and denominator both change sign
        return super()._build(flipped if point["ce"][0] < 0 else point, shape)

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        point = self._mobius_start(data, rng, index)
        along = point["Re"][:, 0] @ data.xe
        ce = np.abs(along).max() * rng.choice([0.3, 1.2, 1.2, 3.0] if index else [2.0])
        point.update(ce=np.array([ce]), beta_e=point["beta_e"] * (ce + along.mean()))
        return self._build(point, data.shape)


class MuW(_Variant):
    """``link="mu_w"``: μ is the direction of B0 (1 - |v|², 2 v2, ..., 2 vp).

    With u = Reᵀxe, v = diag(beta_e1, beta_e) (|u|² - 1, 2 u2, ..., 2 up) / |u + e1|². A spherical
    term adds to v2, ..., vp.
    """

    name, _extra = "mu_w", "beta_e1"

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        B0, p = point["B0"], point["B0"].shape[-1]
        e1, later = np.eye(p, 1), np.eye(p, p - 1, -1)
        beta = anp.concatenate([point["beta_e1"], point["beta_e"]], axis=-1)[..., None]
        shifted = T(point["Re"]) @ data.xe + e1
        scale = 2 / dot(shifted, shifted)
        inverted = scale * shifted - e1  # the sign of v1 does not matter
        v = beta * inverted
        if "Rs" in point:
            Rs, beta_s = point["Rs"], point["beta_s"][..., None]
            projected, back = linear_term(Term(data.xs, T(Rs[..., 1:]), Rs[..., :1]))
            v = v + later @ (beta_s * projected)
        raw = 2 * (1 - e1) * v + e1 * (1 - dot(v, v))
        reciprocal = 1 / anp.sqrt(dot(raw, raw))
        direction = raw * reciprocal

        def pullback(d_mean: Any) -> Point:
            d_direction = T(B0) @ d_mean
            d_raw = (d_direction - dot(d_direction, direction) * direction) * reciprocal
            d_v = 2 * ((1 - e1) * d_raw - d_raw[..., :1, :] * v)
            d_beta, d_inverted = total(d_v * inverted), beta * d_v
            d_u = scale * (d_inverted - scale * dot(d_inverted, shifted) * shifted)
            gradient = {"B0": d_mean @ T(direction), "Re": data.xe @ T(d_u)}
            if "Rs" in point:
                d_term = back(beta_s * d_v[..., 1:, :])
                gradient["Rs"] = np.concatenate([d_term.pole, T(d_term.Omega)], axis=-1)
                gradient["beta_s"] = total(d_v[..., 1:, :] * projected)
            return {**gradient, "beta_e1": d_beta[..., :1], "beta_e": d_beta[..., 1:]}

        return B0 @ direction, pullback

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        """The best of many choices of Re, each with least-squares scales."""
        data = data.take(slice(300))
        point = self._mobius_start(data, rng, index)
        # The map folds back on itself, so half of the starts owe Re nothing to a linear fit.
        noise = data.xe_frame @ rng.standard_normal((40, *point["Re"].shape))
        frames = (polar(point["Re"] + (0.3 if index % 2 == 0 else 10) * each) for each in noise)
        starts = [self._scaled(point, Re, data, refit_axes=index % 2 == 1) for Re in frames]
        return max(starts, key=lambda link: np.vdot(link._mean(data), data.y.T))

    def _scaled(self, point: Point, Re: Array, data: Data, refit_axes: bool) -> Link:
        B0, shifted = point["B0"].copy(), Re.T @ data.xe + np.eye(Re.shape[1], 1)
        features, height = (2 * shifted / dot(shifted, shifted))[1:], 1 + B0[:, 0] @ data.y
        features, target = features * height, B0[:, 1:].T @ data.y
        if "Rs" in point:
            u = point["Rs"].T @ data.xs
            target = target - height * point["beta_s"][:, None] * u[1:] / (1 + u[0] + 1e-9)
        elif refit_axes:
            turn = polar(target @ features.T)
            turn[:, -1] *= np.sign(np.linalg.det(turn))
            B0[:, 1:], target = B0[:, 1:] @ turn, turn.T @ target
        beta = total(features * target) / (total(features**2) + 1e-12)
        blocks = {
            "B0": B0,
            "Re": Re,
            "beta_e": beta,
            "beta_e1": np.abs(beta).mean(keepdims=True) / 2,
        }
        return self._build({**point, **blocks}, data.shape)
