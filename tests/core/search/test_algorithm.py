"""A user's own method gets the promises from the driver, however badly it behaves."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

BOX = jm.Box(1, 2, shape=2)


class Wild(jm.Algorithm):
    population_size: int = 3
    reach: float = 1e30

    def ask(self, state, context):
        return jm.Batch(jnp.array([[jnp.nan, jnp.inf], [-self.reach, self.reach]])), state

    def tell(self, state, batch, values, context):
        return state


class Silent(Wild):
    def ask(self, state, context):
        return jm.Batch(state.x, jnp.zeros(3, bool)), state


class NeverDue(Wild):
    def stages(self):
        return (jm.Stage(self.ask, self.tell, when=lambda state: jnp.asarray(False)),)


class Growing(Wild):
    def tell(self, state, batch, values, context):
        return jm.Population(batch.x, values)


def trap(x):
    return jnp.where(jnp.all((x >= 1) & (x <= 2)), x[0] - x[1], -100)


def test_sizes_are_static_and_numbers_are_leaves():
    assert jax.tree.leaves(Wild(reach=2.0)) == [2.0]
    assert Wild().replace(reach=2.0) == Wild(reach=2.0)
    with pytest.raises(AttributeError):
        Wild().reach = 1


def test_wild_candidates_are_brought_into_the_box():
    result = jm.minimize(trap, BOX, Wild(), key=0, max_evals=10)
    assert result.fun == -1 and result.nfev == 10


@pytest.mark.parametrize("method", [Silent, NeverDue])
def test_a_method_that_proposes_nothing_ends(method):
    result = jm.minimize(trap, BOX, method(), key=0, max_evals=10)
    assert result.status is jm.Status.STALLED and result.nfev == 3


def test_a_stalled_method_ends_in_the_step_interface():
    opt = jm.Optimizer(NeverDue(), BOX, max_evals=10)
    assert opt.done(opt.tell(opt.init(0), np.zeros(3)))


def test_a_state_that_changes_shape_is_named():
    with pytest.raises(ValueError, match="Growing changed its state"):
        jm.minimize(trap, BOX, Growing(), key=0, max_evals=10)
