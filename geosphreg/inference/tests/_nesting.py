"""Whether one model is nested in another, and whether Wilks's theorem holds for the pair."""

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.families._registry import FAMILIES
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.links._registry import LINKS
from geosphreg.solvers._status import Status

#: Pairs of a link and one that contains it; True if the larger is identified at the smaller.
_LINKS = {
    ("rotation", "isotropic_mobius"): True,
    ("orthogonal", "isotropic_mobius"): True,
    ("rotation", "projective"): True,
    ("isotropic_mobius", "mobius"): True,
    ("rotation", "mobius"): False,
    ("orthogonal", "mobius"): False,
    ("rotation", "orthogonal"): False,
    ("mobius", "mu_h"): False,
}
_CONTAIN_VMF = ("svmf", "svmf_normalised", "kent", "tangent_elliptical", "t")


def _embedding(small: Array, large: Array) -> Array | None:
    """E with small = E large, if there is one."""
    if not len(small) or not len(large):
        return None if len(small) else np.empty((0, len(large)))
    matrix = np.linalg.lstsq(large.T, small.T)[0].T
    return matrix if np.abs(matrix @ large - small).max() < 1e-7 * np.abs(small).max() else None


class Nesting:
    """Raises InputError if `null` is known not to be nested in `fit`. A user's own link or family
    is taken on trust.
    """

    def __init__(self, null: SphericalEstimate, fit: SphericalEstimate) -> None:
        self.null, self.fit = null, fit
        self._small, self._large = null.spec, fit.spec
        self._links = self._small.link.name, self._large.link.name
        self._families = self._small.family.name, self._large.family.name
        for name, each in (("null_fit", null), ("fit", fit)):
            if each.spec.is_penalised:
                raise InputError(
                    f"{name}: a penalised fit has no likelihood-ratio test; use anova for its "
                    "terms, or compare_models"
                )
        if not null.design.has_response_of(fit.design):
            raise InputError("null_fit: its response or weights are not those of fit")
        self._xe = _embedding(null.design.data.xe, fit.design.data.xe)
        cause = self._covariates_differ() or self._forms_differ()
        if cause is None and null.n_params >= fit.n_params and self._links[0] == self._links[1]:
            cause = f"it has {null.n_params} parameters and fit has {fit.n_params}"
        if cause:
            raise InputError(
                f"null_fit: it is not nested in fit; {cause}. The smaller model goes first"
            )

    def _covariates_differ(self) -> str | None:
        small, large = self.null.design.data, self.fit.design.data
        if small.known.shape != large.known.shape or not np.allclose(small.known, large.known):
            return "its known precisions are not those of fit"
        if len(small.sites) and not np.array_equal(small.sites, large.sites):
            return "its cor is not that of fit"
        if len({k.dependence.key[0] for k in (self._small, self._large) if k.dependence}) > 1:
            return "their kernels differ; give both the same, as in cor(t, order=0.5)"
        if len(small.xs) and not (
            small.xs.shape == large.xs.shape and np.allclose(small.xs, large.xs)
        ):
            return "its spherical covariate is not that of fit"
        if (
            self._xe is None
            or _embedding(small.xk, np.vstack([large.xk, np.ones(large.n)])) is None
        ):
            return "it has a covariate that fit lacks"
        terms = self._small.scatter, self._large.scatter
        if (
            _embedding(terms[0].shape(small), np.vstack([terms[1].shape(large), np.ones(large.n)]))
            is None
        ):
            return "it has a covariate of the shape that fit lacks"
        offsets = terms[0].offsets(small).sum(axis=0) - terms[1].offsets(large).sum(axis=0)
        if (
            offsets.any()
            and _embedding(offsets[None], np.vstack([large.xk, np.ones(large.n)])) is None
        ):
            return "its offset is no special case of the terms of log kappa in fit"
        is_shifted = len(small.xe) and np.abs(self._xe[:-1, -1]).max(initial=0) > 1e-7
        if is_shifted and self._links[1] == "geodesic" and self.fit.design.intercept:
            return "its covariates have another origin, which matters to the geodesic link"
        if len(small.xs) and not np.allclose(self._xe @ self._xe.T, np.eye(len(self._xe))):
            return "beside a spherical covariate, the columns of xe must be standardised alike"
        return None

    def _forms_differ(self) -> str | None:
        small, large = self._small, self._large
        links, families = self._links, self._families
        if links[0] != links[1] and set(links) <= set(LINKS) and links not in _LINKS:
            return f"link {links[0]!r} is no special case of {links[1]!r}"
        poles, ranks = (
            [k.link._options().get(name) for k in (small, large)] for name in ("rs1", "rank")
        )
        if poles[1] not in (None, poles[0]) and self.null.spec.shape.qs:
            return "fit holds rs1 fixed elsewhere"
        if ranks[1] and (ranks[0] or small.shape.p - 1) > ranks[1]:
            return "its link has a higher rank"
        same = families[0] == families[1] and small.family._options() == large.family._options()
        around_vmf = families[1] in _CONTAIN_VMF and large.family._options().get("a1", 1) == 1
        same = same or (families == ("svmf_normalised", "t") and small.family._options()["a1"] == 1)
        if (
            set(families) <= set(FAMILIES)
            and not same
            and not (families[0] == "vmf" and around_vmf)
        ):
            return f"family {families[0]!r} is no special case of {families[1]!r}"
        symmetries = small.mixing.symmetry, large.mixing.symmetry
        is_within = symmetries[0] == symmetries[1] and small.mixing.group == large.mixing.group
        is_within = is_within or symmetries[1] == "polarity"
        if not is_within or small.mixing.robust > large.mixing.robust:
            return "its symmetry or its outliers are no special case of those of fit"
        same_axes = small.axes.is_same(large.axes)
        freed = large.axes.has_free_base and small.axes.has_base
        constant = self.null.spec.shape[1:] == (0, 0)
        if not (not small.axes.has_axes or same_axes or freed or constant):
            return "its axes are no special case of those of fit"
        return None

    def why_not_wilks(self) -> str | None:
        """Why the statistic is not asymptotically chi-squared; None if it is."""
        (p, qs, qe), (_, large_qs, large_qe) = self.null.spec.shape, self.fit.spec.shape
        if not (set(self._links) <= set(LINKS) and set(self._families) <= set(FAMILIES)):
            return "nothing is known of the regularity of a link or family of your own"
        if not self.null.status is self.fit.status is Status.REGULAR:
            return "one of the fits is not at a regular optimum"
        if self._large.dependence and not self._small.dependence:
            return "for independent rows, the range of cor is not identified"
        axes = self._large.axes
        if not self._small.axes.has_axes and (axes.has_free_frame or axes.uses_link_frame):
            return "under isotropic errors the base or frame of the axes is not identified"
        if self._small.mixing != self._large.mixing:
            return "a share of reversals or of outliers is on its boundary under the null"
        if self._families[0] != self._families[1] == "t":
            return "the weight of the tails is on its boundary under the null"
        if self._small.link._options().get("rank") != self._large.link._options().get("rank"):
            return "at a lower rank, the directions of the spare axes are not identified"
        if "tangent_elliptical" in self._families:
            return "the tangent elliptical likelihood is not smooth"
        is_constant = (qe, qs) == (0, 0) and large_qe + large_qs > 0
        if is_constant and axes.has_free_base:
            return "with one mean for all rows, the base of the axes is not identified"
        if self._large.link._has_frame and (qs < large_qs or is_constant):
            return "with no effect of the dropped covariates, b01 or rs1 is not identified"
        if qs and p > 2 and min(qe, p - 1) < min(large_qe, p - 1):
            return "the null lowers the rank of the Euclidean block, a singular point of the model"
        if self._links[0] != self._links[1] and not _LINKS[self._links]:
            return "the larger link is not identified at the smaller"
        return None
