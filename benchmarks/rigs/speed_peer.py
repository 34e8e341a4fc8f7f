"""The speed benchmark's cases in cbfpy with ElastiQP, set up as its README advises for speed."""

import contextlib
import os

os.environ.update(
    JAX_PLATFORMS="cpu",
    JAX_ENABLE_X64="True",
    XLA_FLAGS="--xla_cpu_multi_thread_eigen=false",
    OPENBLAS_NUM_THREADS="1",
)

import jax
import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig
from rigs.speed_cases import CIRCLE_RADIUS, JOINT_LIMIT, SPHERE_RADIUS, link_points

POLE = 3.0


class Config(CBFConfig):
    def __init__(self, case):
        self.case = case
        limits = np.full(case.axes, case.limit)
        # It remarks on its default tolerance, which is the faster one.
        with contextlib.redirect_stdout(None):
            super().__init__(case.order * case.axes, case.axes, -limits, limits, backend="elastiqp")

    def f(self, z):
        return jnp.concatenate([z[self.case.axes :], jnp.zeros(self.case.axes)])

    def g(self, z):
        return jnp.eye(z.size, self.case.axes, k=self.case.axes - z.size)

    def h_2(self, z):
        case, position = self.case, z[: self.case.axes]
        if case.axes == 1:
            # cbfpy stops at relative degree 2, so the first step of the chain is written out.
            return z[1:2] + POLE * position
        if case.axes == 2:
            return jnp.sum((position - case.obstacles) ** 2, axis=1) - CIRCLE_RADIUS**2
        rows = [position + JOINT_LIMIT, JOINT_LIMIT - position]
        if case.obstacles.size:
            points = jnp.array(link_points(position, jnp.sin, jnp.cos))
            rows.append(jnp.sum((points[:, None] - case.obstacles) ** 2, axis=2).ravel() - SPHERE_RADIUS**2)
        return jnp.concatenate(rows)

    def alpha(self, h):
        return POLE * h

    alpha_2 = alpha


def build(case):
    """Return a function from state and nominal command to a finished command.

    Compiling it as a closure, and handing it arrays that `prepare` has already converted, is the quickest
    way of calling cbfpy that we found. A node would pay for the conversions too.
    """
    barrier = CBF.from_config(Config(case))
    safety_filter = jax.jit(lambda state, nominal: barrier.safety_filter(state, nominal))
    return lambda state, nominal: safety_filter(state, nominal).block_until_ready()


def prepare(ticks):
    return [(jnp.asarray(state), jnp.asarray(nominal)) for state, nominal in ticks]


def first_command(case):
    return build(case)(np.array(case.start), np.zeros(case.axes))
