import json
import subprocess
import sys
import zipfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from tests.compare import assert_same_bits

FORMAT_1 = Path(__file__).with_name("format-1.npz")
"""`advance(OPT.init(0), 3)`, written once. Every later release must open it: never rewrite it."""

DE = jm.DifferentialEvolution(population_size=6)
OPT = jm.Optimizer(DE, jm.Box(-5, 5, shape=2), max_evals=1000)


def cost(x):
    return 100 * (x[..., 1] - x[..., 0] ** 2) ** 2 + (1 - x[..., 0]) ** 2


def advance(state, rounds):
    for _ in range(rounds):
        batch, state = OPT.ask(state)
        state = OPT.tell(state, cost(np.asarray(batch.x)))
    return state


def like(method=DE, bounds=None):
    opt = jm.Optimizer(method, bounds or jm.Box(-5, 5, shape=2), max_evals=1000)
    return jax.eval_shape(opt.init, 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def test_a_new_process_resumes_with_the_same_bits(path):
    jm.save(path, advance(OPT.init(7), 50))
    script = f"""
import jax
jax.config.update("jax_enable_x64", True)
from tests.interop.test_checkpoints import OPT, advance, jm
path = {str(path)!r}
jm.save(path, advance(jm.load(path, like=jax.eval_shape(OPT.init, 0)), 50))
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])
    assert_same_bits(jm.load(path, like=OPT.init(0)), advance(OPT.init(7), 100))


def test_format_1_still_opens_and_resumes():
    state = jm.load(FORMAT_1, like=OPT.init(1))
    before = OPT.result(state)
    assert (before.nfev, before.fun) == (18, 2.585729129603555)
    assert before.x.tolist() == [2.1261694505230544, 4.4058153710647545]
    after = OPT.result(advance(state, 20))
    assert after.nfev == 138 and after.fun == cost(np.asarray(after.x)) < before.fun


def test_many_states_a_result_and_optax(path):
    optax = pytest.importorskip("optax")
    states = jax.tree.map(lambda *each: jnp.asarray(np.stack(each)), OPT.init(0), OPT.init(1))
    tree = states, OPT.result(advance(OPT.init(0), 2)), optax.adam(0.1).init({"w": jnp.ones(2)})
    jm.save(str(path), tree)
    assert_same_bits(jm.load(str(path), like=jax.tree.map(np.zeros_like, tree)), tree)
    many = jax.eval_shape(jax.vmap(OPT.init), np.arange(2))
    assert_same_bits(jm.load(path, like=(many, *tree[1:])), tree)


def test_every_kind_of_leaf(path):
    numbers = np.array([[1.5, -0.0], [np.nan, 3]])
    kinds = (jnp.bfloat16, jnp.float8_e4m3fn, jnp.float8_e5m2, np.float16, np.complex64, bool)
    arrays = [jax.device_put(numbers.astype(kind)) for kind in kinds]
    arrays += [numbers.T, np.zeros((0, 2), np.int8), np.float32(2), jnp.asarray(2.0)]
    keys = [jax.random.split(jax.random.key(1)), jax.random.key(2, impl="rbg")]
    plain = [True, 10**30, 0.1, float("inf"), 2j, "é\0", None]
    tree = arrays, keys, plain, jax.nn.relu
    jm.save(path, tree)
    loaded = jm.load(path, like=(arrays, jax.eval_shape(lambda: keys), plain, np.tanh))
    for new, old in zip(loaded[0], arrays, strict=True):
        assert (type(new), jax.typeof(new)) == (type(old), jax.typeof(old))
        assert np.asarray(new).tobytes() == np.asarray(old).tobytes()
    assert all((new == old).all() for new, old in zip(loaded[1], keys, strict=True))
    assert repr(loaded[2]) == repr(plain) and loaded[3] is np.tanh
    with np.load(path, allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["6"], numbers.T)


def test_a_python_counter_matches_the_array_that_jit_makes_of_it(path):
    jm.save(path, {"step": np.int32(5)})
    assert jm.load(path, like={"step": 0})["step"] == 5
    with pytest.raises(ValueError, match="a Python float"):
        jm.load(path, like={"step": 0.0})


def test_like_lends_its_sharding(path):
    sharding = jax.NamedSharding(jax.make_mesh((2,), ("d",)), jax.sharding.PartitionSpec("d"))
    jm.save(path, jax.device_put(np.arange(4.0), sharding))
    loaded = jm.load(path, like=jax.device_put(np.zeros(4), sharding))
    assert loaded.sharding == sharding and loaded.tolist() == [0, 1, 2, 3]


def test_a_failed_save_leaves_the_old_file_alone(path, monkeypatch):
    jm.save(path, np.ones(2))

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="Cannot write .*run.ckpt: No space"):
        jm.save(path, np.zeros(2))
    assert list(path.parent.iterdir()) == [path] and jm.load(path, np.zeros(2)).tolist() == [1, 1]


def test_no_cut_and_no_flipped_byte_gives_wrong_numbers(path):
    tree = {"a": np.arange(3.0)}
    jm.save(path, tree)
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at])
        with pytest.raises(ValueError, match="truncated, damaged"):
            jm.load(path, tree)
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        try:
            assert_same_bits(jm.load(path, tree), tree)  # the byte was in a date or the like
        except ValueError as error:
            assert "truncated, damaged" in str(error)


def test_foreign_and_newer_files(path):
    with path.open("wb") as file:
        np.savez(file, np.ones(2))
    with pytest.raises(ValueError, match="not written by jm.save"):
        jm.load(path, np.ones(2))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("jaxmeta.json", json.dumps({"format": 3, "jaxmeta": "9.0"}))
    with pytest.raises(ValueError, match="format 3, from jaxmeta 9.0.*upgrade"):
        jm.load(path, np.ones(2))
    with pytest.raises(FileNotFoundError):
        jm.load(path.with_name("absent"), np.ones(2))


MISFITS = {
    "of DifferentialEvolution.*is of RandomSearch": lambda: like(jm.RandomSearch()),
    "rand/1.*best/1": lambda: like(DE.replace(strategy="best/1")),
    r"shape \(6, 2\).*shape \(6, 3\)": lambda: like(bounds=jm.Box(0, 1, shape=3)),
    "precision.*float64, not float32": lambda: like(bounds=jm.Box(np.zeros(2, np.float32), 1)),
    "is of no method": lambda: np.ones(2),
    r"another structure.*only the file has \.": lambda: [like()],
}


@pytest.mark.parametrize("message", MISFITS)
def test_a_misfit_is_named(message):
    with pytest.raises(ValueError, match=message):
        jm.load(FORMAT_1, like=MISFITS[message]())


def test_float64_is_never_narrowed(path):
    jm.save(path, np.full(2, 0.1))
    with jax.enable_x64(False):
        assert jm.load(path, np.zeros(2))[0] == 0.1
        for template in (jax.device_put(np.zeros(2)), jax.ShapeDtypeStruct((2,), np.float64)):
            with pytest.raises(ValueError, match="jax_enable_x64"):
                jm.load(path, template)


def test_what_cannot_be_saved(path):
    for leaf in (object(), {1, 2}, np.array([None])):
        with pytest.raises(TypeError, match=r"state\['a'\] is .*cannot be stored"):
            jm.save(path, {"a": leaf})
    with pytest.raises(TypeError, match="outside jit"):
        jax.jit(lambda x: jm.save(path, x))(1.0)
    with pytest.raises(TypeError, match=r"save\(path, state\)"):
        jm.save({"a": 1}, path)
    assert not path.exists()
