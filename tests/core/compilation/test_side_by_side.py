import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core.compilation import side_by_side


def test_nested_branches_write_what_plain_branches_would():
    def step(rows, outer, inner):
        def twice():
            once = side_by_side.written(rows, jnp.array([0]), jnp.array([10.0]))
            again = lambda: side_by_side.written(once, jnp.array([2]), jnp.array([20.0]))  # noqa: E731
            return side_by_side.cond(inner, again, once)

        with side_by_side.branch():
            return side_by_side.cond(outer, twice, rows)

    outer, inner = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], bool)
    mapped = jax.vmap(step, (None, 0, 0))
    rows = jnp.arange(3.0)
    assert mapped(rows, outer, inner).tolist() == [[0, 1, 2], [0, 1, 2], [10, 1, 2], [10, 1, 20]]
    equations = jax.make_jaxpr(mapped)(rows, outer, inner).jaxpr.eqns
    assert {e.primitive.name for e in equations if e.outvars[0].aval.shape == (4, 3)} <= {
        "broadcast_in_dim",
        "scatter",
    }


def test_a_flag_is_shared_by_all_runs_under_any_number_of_vmaps():
    flags = np.array([[False, True], [False, False]])
    assert jax.vmap(jax.vmap(side_by_side.for_any_run))(flags).all()
    assert not jax.vmap(side_by_side.for_any_run)(flags[1]).any()
