"""pymanopt's trust-region solver on flat coordinates, with a dense Hessian and a preconditioner."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pymanopt.manifolds.manifold import Manifold
from pymanopt.optimizers import TrustRegions
from scipy.linalg import lapack

from geosphreg._typing import Array
from geosphreg.fitting._objective import Objective
import os
CORR=float(os.environ.get("CORR",1)); FLOOR=float(os.environ.get("FLOOR",1)); D0=float(os.environ.get("D0",2)); STEPS=int(os.environ.get("STEPS",1)); INNER=int(os.environ.get("INNER",5));KAP=float(os.environ.get("KAP",.1))

SINGULAR = 1e-4


class Status(StrEnum):
    """How a local fit ended. Each member equals its lower-case name as a string."""

    #: A stationary point with no direction of ascent.
    REGULAR = "regular"
    #: The best value is approached as a scale or the concentration goes to zero or infinity.
    BOUNDARY = "boundary"
    #: The base ran into the antipode of a fitted mean, where the axes are not defined.
    SINGULAR_BASE = "singular_base"
    #: The limit on iterations or time came first.
    ITERATION_LIMIT = "iteration_limit"
    #: No step improves the fit although the gradient is not small.
    STALLED = "stalled"


@dataclass
class Work:
    """What a local fit has used."""

    iterations: int = 0
    costs: int = 0
    gradients: int = 0
    hessians: int = 0


class Iterate:
    def __init__(self, objective, x, work):
        self.objective, self.x, self.work = objective, x, work

    @cached_property
    def cost(self):
        self.work.costs += 1
        value = float(self.objective.cost(self.x))
        return value if np.isfinite(value) else np.inf

    @cached_property
    def basis(self):
        return self.objective.space.basis(self.x)

    @cached_property
    def gradient(self):
        self.work.gradients += 1
        return self.basis @ self.objective.gradient(self.x)

    @cached_property
    def hessian(self):
        self.work.hessians += 1
        gradient, products = self.objective.second_order(self.x, self.basis)
        if getattr(self.objective,"hessian_rows",None) is None: self.__dict__["gradient"]=self.basis@gradient
        return self.objective.space.hessian(self.x, self.basis, gradient, products)

    @cached_property
    def eig(self):
        return np.linalg.eigh(self.hessian)
    @cached_property
    def preconditioner(self):
        w,v=self.eig
        return (v/(np.abs(w)+FLOOR))@v.T
    @cached_property
    def stiff(self):
        w,v=self.eig
        return (v/(np.abs(w)+CORR))@v.T

    def moved(self, step):
        return Iterate(self.objective, self.objective.space.retract(self.x, step @ self.basis), self.work)

class P:
    def __init__(s,dim): s.manifold=s; s.dim=dim
    def cost(s,it): return it.cost
    def riemannian_gradient(s,it):
        it.hessian; s.current=it
        return it.gradient
    def riemannian_hessian(s,it,v): return it.hessian@v
    def preconditioner(s,it,v): return it.preconditioner@v
    def inner_product(s,it,a,b): return a@b
    def norm(s,it,a): return np.sqrt(a@a)
    def zero_vector(s,it): return np.zeros(s.dim)
    def to_tangent_space(s,it,v): return v
    def retraction(s,it,v):
        new=it.moved(v)
        s.step=v
        predicted=it.gradient+it.hessian@v
        gain=-(it.gradient+predicted)@v/2
        for _ in range(STEPS):
            if it.cost-new.cost>.8*gain or gain<1e-6 or not np.isfinite(new.cost): break
            c=it.stiff@(predicted-new.gradient)
            c*=min(1,np.sqrt(v@v/(c@c)))
            other=new.moved(c)
            if other.cost<new.cost: new=other
            else: break
        return new
class S(TrustRegions):
    def _check_stopping_criterion(s,*,iteration,**k):
        it=s.problem.current
        it.work.iterations+=1
        if it.gradient@it.preconditioner@it.gradient<1e-9: return "regular"
        if iteration>=s._max_iterations: return "limit"
        if it.objective.singular_distance(it.x)<SINGULAR: return "singular"
def minimise(obj,x,maxit=200):
    w=Work(); s=S(verbosity=0,max_iterations=maxit,kappa=KAP); s.problem=P(obj.space.dim)
    with np.errstate(all="ignore"):
        r=s.run(s.problem,initial_point=Iterate(obj,x,w),Delta0=D0,Delta_bar=1e3,maxinner=INNER,mininner=0)
    return r.point.x,-r.cost,r.stopping_criterion,w
