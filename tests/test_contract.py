"""The promises, for every method that jaxmeta exports. A new method is tested by being exported.

Compiling is nearly all the cost, so most cases share one program: four variables, 30 members,
and an objective whose behaviour is chosen by its `args`. Without `--all`, every method has the
tests that need only its stepped program, and differential evolution has them all.
"""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import jaxmeta as jm
from jaxmeta.core.execution import fused, runs
from tests.compare import assert_same_bits, pick

METHODS = [
    method
    for method in (getattr(jm, name) for name in jm.__all__)
    if isinstance(method, type) and issubclass(method, jm.Algorithm) and method is not jm.Algorithm
]


def methods(short):
    """A case for every method. Those that are not in `short` are marked `long`."""

    def case(method):
        marks = [pytest.mark.xdist_group(method.__name__)]
        marks += [] if method in short else [pytest.mark.long]
        return pytest.param(method, id=method.__name__, marks=marks)

    return pytest.mark.parametrize("method", [case(method) for method in METHODS])


always = methods(METHODS)
mostly_long = methods([jm.DifferentialEvolution])

BUDGET = 3000
BOX = jm.Box(-5.0, 5.0, shape=4)
BOXES = {
    "plain": BOX,
    "lopsided": jm.Box([100.0, -7.0, 0.0, -1e-3], [101.0, -6.5, 1e3, 2.0]),
    "tiny and huge": jm.Box([0.0, -5e8, 1.0, -1.0], [1e-9, 5e8, 1.0 + 1e-9, 1.0]),
    "one fixed": jm.Box([-1.0, 2.5, -1.0, 0.0], [1.0, 2.5, 1.0, 3.0]),
    "all fixed": jm.Box([1.0, 2.0, 0.0, -4.0], [1.0, 2.0, 0.0, -4.0]),
    "integer-typed": jm.Box(np.array([-3, 0, 1, 2]), np.array([3, 1, 9, 4])),
}
KINDS = [
    "bowl",
    "half NaN",
    "all NaN",
    "half inf",
    "all inf",
    "some -inf",
    "constant",
    "negative",
    "huge",
]
FAST_COMPILE = {"xla_backend_optimization_level": 0}


def landscape(x, kind, lower, upper):
    unit = (x - lower) / jnp.where(upper > lower, upper - lower, 1)
    bowl, left = jnp.sum((unit - 0.7) ** 2), unit[0] < 0.5
    values = [
        bowl,
        jnp.where(left, jnp.nan, bowl),
        jnp.nan,
        jnp.where(left, jnp.inf, bowl),
        jnp.inf,
        jnp.where(unit[0] < 0.3, -jnp.inf, bowl),
        2.5,
        bowl - 1e3,
        (bowl - 1) * (jnp.finfo(x.dtype).max / 2),
    ]
    return jnp.stack([jnp.asarray(value, x.dtype) for value in values])[kind]


def arguments(kind="bowl", box=BOX):
    return np.int32(KINDS.index(kind)), box.lower, box.upper


def search(method, kind="bowl", box=BOX, **options):
    options = {"key": 0, "max_evals": BUDGET, "runs": 5, "history": 6} | options
    algorithm = method(population_size=30) if isinstance(method, type) else method
    return jm.minimize(landscape, box, algorithm, args=arguments(kind, box), **options)


@jax.jit
def watch(opt, args, steps, junk):
    """Step a run to a little past its end, telling `junk` for padding rows."""

    def step(carry):
        state, seen = carry
        batch, state = opt.ask(state)
        values = jax.vmap(lambda x: landscape(x, *args))(batch.x)
        counted = jnp.where(batch.active & ~jnp.isnan(values), values, jnp.inf)
        inside = jnp.all((args[1][None] <= batch.x) & (batch.x <= args[2][None]))
        seen = {
            "inside": seen["inside"] & inside,
            "count": seen["count"] + jnp.sum(batch.active),
            "least": jnp.minimum(seen["least"], jnp.min(counted)),
            "steps left": jnp.minimum(seen["steps left"] - 1, jnp.where(opt.done(state), 3, steps)),
        }
        return opt.tell(state, jnp.where(batch.active, values, junk)), seen

    first = opt.init(0)
    start = first, {"inside": True, "count": 0, "least": jnp.inf, "steps left": steps}
    state, seen = jax.lax.while_loop(lambda carry: carry[1]["steps left"] > 0, step, start)
    return opt.result(state), seen | {"done": opt.done(state), "first": opt.ask(first)[0]}


def stepped(method, kind="bowl", box=BOX, max_evals=BUDGET, steps=None, junk=-1e9):
    opt = jm.Optimizer(method(population_size=30), box, max_evals=max_evals, history=6)
    return watch(opt, arguments(kind, box), steps or 2 * max_evals, junk)


def assert_honest(result, kind, box, max_evals=BUDGET):
    """`x` is in the box, `fun` is its value, and the budget holds."""
    for x, fun in zip(np.atleast_2d(result.x), np.atleast_1d(result.fun), strict=True):
        assert np.all((box.lower <= x) & (x <= box.upper))
        eps = np.finfo(x.dtype).eps
        true = landscape(x, *arguments(kind, box))
        np.testing.assert_allclose(fun, true, rtol=1e3 * eps, atol=eps)
    assert np.all((result.nfev > 0) & (result.nfev <= max_evals))


@mostly_long
def test_every_box_holds_its_points(method):
    for box in BOXES.values():
        result, seen = stepped(method, box=box)
        assert seen["inside"] and seen["done"]
        assert (result.nfev, result.fun) == (seen["count"], seen["least"])
        assert result.x.dtype == np.float64
        assert_honest(search(method, box=box), "bowl", box)


@mostly_long
def test_awkward_values(method):
    for kind in KINDS:
        result, (_, seen) = search(method, kind), stepped(method, kind)
        assert_honest(result, kind, BOX)
        assert seen["inside"] and seen["done"], kind
        hopeless = kind in ("all NaN", "all inf")
        assert np.all(result.success != hopeless), kind
        assert np.all((result.status == jm.Status.NO_FINITE_VALUE) == hopeless), kind
        assert np.all(result.status != jm.Status.STALLED), kind
        if kind in ("half NaN", "half inf"):
            assert np.all(np.isfinite(result.fun)), kind
        if kind == "some -inf":
            assert np.all(result.fun == -np.inf)


@mostly_long
def test_improves_on_its_first_population(method):
    result = search(method)
    first = search(method, target=np.inf)
    assert np.all(first.nfev == 30) and np.all(first.status == jm.Status.TARGET_REACHED)
    assert np.all(result.fun <= first.fun) and np.mean(result.fun) < 0.5 * np.mean(first.fun)
    assert np.all(np.diff(result.history.fun, axis=1) <= 0)
    np.testing.assert_array_equal(result.history.fun[:, -1], result.fun)
    np.testing.assert_array_equal(result.history.nfev[:, -1], result.nfev)


@always
def test_budgets_that_cut_a_batch(method):
    for budget in (5, 101):
        result, seen = stepped(method, max_evals=budget)
        assert result.nfev == seen["count"] and result.fun == seen["least"]
        assert result.nfev == budget or result.status == jm.Status.CONVERGED
        assert_honest(result, "bowl", BOX, budget)


@always
def test_padding_rows_influence_nothing(method):
    assert_same_bits(stepped(method, junk=-1e9)[0], stepped(method, junk=np.nan)[0])


@mostly_long
def test_ten_thousand_rounds_stay_finite(method):
    result, seen = stepped(method, max_evals=300_000, steps=30_000)
    assert seen["inside"] and result.nfev == seen["count"]
    assert result.status != jm.Status.STALLED


@always
def test_first_population_is_shared(method):
    own, reference = (stepped(m)[1]["first"] for m in (method, jm.RandomSearch))
    np.testing.assert_array_equal(own.x[own.active], reference.x)


@mostly_long
def test_a_run_has_the_same_bits_however_it_is_run(method, monkeypatch):
    five = search(method)
    assert len(np.unique(five.history.fun[:, 0])) == 5
    assert_same_bits(pick(search(method, runs=37), slice(5)), five)
    assert_same_bits(search(method, runs=None), pick(five, 0))
    assert_same_bits(search(method, key=jax.random.key(0)), five)


@mostly_long
def test_stepping_follows_the_compiled_loop(method):
    # The two programs may round differently, so compare before that can grow.
    whole, (by_steps, _) = pick(search(method), 0), stepped(method)
    early = whole.history.nfev <= 200
    np.testing.assert_allclose(by_steps.history.fun[early], whole.history.fun[early], rtol=1e-6)


@mostly_long
def test_new_numbers_do_not_recompile(method, compiled):
    search(method)
    compiled.clear()
    nudged = jax.tree.map(lambda value: value * 0.99, method(population_size=30))
    search(nudged, "negative", BOXES["lopsided"], key=7, target=-1.0, runs=9)
    assert not compiled


@mostly_long
def test_inside_jit_scan_vmap_and_sharding(method):
    algorithm = method(population_size=30)

    def solve(key, kind, lower, scale):
        nudged = jax.tree.map(lambda value: value * scale, algorithm)
        args = (kind, lower, lower + 10)
        return jm.minimize(
            landscape, jm.Box(*args[1:]), nudged, key=key, max_evals=BUDGET, args=args
        )

    def scanned(*inputs):
        return jax.lax.scan(lambda _, __: (None, jax.vmap(solve)(*inputs)), None, length=1)[1]

    mesh = jax.make_mesh((2,), ("d",), axis_types=(jax.sharding.AxisType.Auto,))
    sharded = jax.shard_map(
        scanned, mesh=mesh, in_specs=PartitionSpec("d"), out_specs=PartitionSpec(None, "d")
    )
    kinds, lowers = ["bowl", "negative", "half NaN", "bowl"], np.arange(16.0).reshape(4, 4)
    keys, numbers = (
        jax.random.split(jax.random.key(1), 4),
        np.array([KINDS.index(k) for k in kinds]),
    )
    program = jax.jit(sharded, compiler_options=FAST_COMPILE)
    result = program(keys, numbers, lowers, np.array([1, 0.99, 0.98, 0.97]))
    assert np.all(result.success)
    for i, kind in enumerate(kinds):
        assert_honest(pick(result, (0, i)), kind, jm.Box(lowers[i], lowers[i] + 10))


@mostly_long
@pytest.mark.filterwarnings("ignore:This search runs in float32")
def test_float32(method):
    for name, kind in (("plain", "bowl"), ("tiny and huge", "huge"), ("one fixed", "half NaN")):
        box = jax.tree.map(np.float32, BOXES[name])
        with jax.enable_x64(False):
            result = search(method, kind, box)
            assert result.x.dtype == result.fun.dtype == np.float32 and np.all(result.success)
            assert_honest(result, kind, box)


@mostly_long
def test_the_accelerators_path_on_four_devices_follows_the_cpus(method, monkeypatch):
    plain, used, block = search(method, runs=7), set(), fused.block
    monkeypatch.setenv("JAXMETA_TILE", "2")
    monkeypatch.setattr(runs, "devices", jax.local_devices)
    monkeypatch.setattr(fused, "block", lambda job, device: used.add(device) or block(job, device))
    tiled = search(method, runs=7)
    assert len(used) == 4
    assert_honest(tiled, "bowl", BOX)
    monkeypatch.setattr(runs, "devices", lambda: jax.local_devices()[::-1])
    assert_same_bits(search(method, runs=1), pick(tiled, slice(1)))
    early = plain.history.nfev <= 200
    np.testing.assert_allclose(tiled.history.fun[early], plain.history.fun[early], rtol=1e-6)
    assert np.all((tiled.nfev == BUDGET) | (tiled.status == jm.Status.CONVERGED))


@mostly_long
@pytest.mark.filterwarnings("ignore:This search runs in float32")
def test_lowers_for_accelerators_in_32_bits(method, monkeypatch):
    monkeypatch.setenv("JAXMETA_TILE", "3")
    box = jax.tree.map(np.float32, BOX)
    program = jax.jit(lambda key: search(method, box=box, key=key, runs=3))
    with jax.enable_x64(False):
        text = jax.export.export(program, platforms=["cuda", "tpu"])(
            jax.random.key(0)
        ).mlir_module()
    assert "xf32>" in text and not re.search(r"f64>|bitcast_convert.*i64>", text)


@always
def test_state_does_not_grow_with_the_budget(method):
    def size(max_evals):
        opt = jm.Optimizer(method(), BOX, max_evals=max_evals)
        return sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(opt.init, 0)))

    assert size(2 * 10**9) == size(10**7)


@mostly_long
def test_small_populations_in_one_dimension(method):
    """Every size from 1 to 8 is refused with the least, or traced; the least and 7 are run."""
    box, programs = jm.Box(-5.0, 5.0, shape=1), {}
    for size in range(1, 9):
        try:
            algorithm = method(population_size=size)
        except ValueError as error:
            least = int(str(error).split("at least ")[1].split()[0].strip(",;"))
            assert size < least and method(population_size=least)
            continue
        program = functools.partial(search, algorithm, box=box, max_evals=101, runs=None, history=0)
        programs[size] = jax.jit(program).trace()
    for size in {min(programs, default=7), 7} & programs.keys():
        result = programs[size].lower().compile(FAST_COMPILE)()
        assert result.success and result.status != jm.Status.STALLED
        assert_honest(result, "bowl", box, 101)
