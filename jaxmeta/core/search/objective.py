"""The user's functions and data as one pytree, and their evaluation on a batch."""

import re
import weakref
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.compilation import index_check, jaxprs, mesh_axes, tracing
from jaxmeta.core.compilation.tracing import Formula, Traced
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.search.call import RULES, Call
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.space.box import PyTree
from jaxmeta.core.space.flat_space import Space

_ARRAYS = (jax.Array, np.ndarray, np.generic)
_NUMBERS = (*_ARRAYS, float, int, complex)
_KEY = jax.random.key_dtype("threefry2x32")
_X64 = 'call jax.config.update("jax_enable_x64", True) first'
_FOR_NOISE = (
    "Pass stochastic=True and draw from `key` with jax.random, or wrap it as jm.host({name})"
)

_formulas: weakref.WeakKeyDictionary[Any, Traced] = weakref.WeakKeyDictionary()


class BuiltIn(Frozen):
    """A function of jaxmeta's own. It reads nothing but its fields, so it is traced only once."""


class Objective(Frozen):
    """Traced functions of one flat point, whose integer variables are already whole."""

    fn: Traced
    constraints: Traced | None
    equalities: Traced | None
    stochastic: bool
    built_in: bool

    @classmethod
    def of(cls, call: Call, space: Space, gradients: bool = False) -> "Objective":
        """Trace `call` as it is now. With `gradients`, its custom derivatives count too."""
        if call.stochastic and not call.passes_key:
            raise TypeError(
                "with stochastic, fn is called as fn(x, *args, key=key); give it a parameter named "
                "key and draw from that with jax.random, or wrap it as jm.host(fn)"
            )
        trace = partial(_trace, space=space, args=call.args, gradients=gradients)
        limits = {name: getattr(call, name) for name in RULES}
        traced = {
            name: None if fn is None else trace(name, fn, _VECTORS[name], False)
            for name, fn in limits.items()
        }
        given = [each for each in (call.fn, *limits.values()) if each is not None]
        return cls(
            fn=trace("fn", call.of_one_point(0), _one_number, bool(call.stochastic)),
            stochastic=bool(call.stochastic),
            built_in=all(map(_is_built_in, given)),
            **traced,
        )

    @property
    def functions(self) -> list[Traced]:
        return [each for each in (self.fn, self.constraints, self.equalities) if each is not None]

    @property
    def jaxprs(self) -> list[Any]:
        return [each.formula.jaxpr for each in self.functions]

    @property
    def widths(self) -> tuple[int, int] | None:
        """How many inequalities and equalities there are; None without any such function."""
        if len(self.functions) == 1:
            return None
        inequalities, equalities = (
            0 if each is None else each.formula.jaxpr.outvars[0].aval.size
            for each in (self.constraints, self.equalities)
        )
        return inequalities, equalities

    def description(self, space: Space) -> str | None:
        """Text that names what it computes in any process; None if it calls outside code."""
        x = jax.ShapeDtypeStruct((1, space.dim), space.dtype)
        keys = jax.ShapeDtypeStruct((1,), _KEY) if self.stochastic else None
        evaluate = jax.jit(partial(Objective.evaluate), keep_unused=True)
        text = evaluate.lower(self, space, x, keys).as_text()
        return None if re.search(r"custom_call @(?!lapack_)", text) else text

    def value(self, space: Space, x: Array, key: Array | None = None) -> Array:
        """The objective at one flat point."""
        return mesh_axes.retyped(self.fn(space.rounded(x), *([key] if self.stochastic else [])))

    def evaluate(self, space: Space, x: Array, keys: Array | None) -> tuple[Array, Limits | None]:
        """The values of flat rows, and their constraints."""

        def of_rows(x: Array, keys: Array | None) -> Any:
            return jax.vmap(partial(self.value, space))(x, keys), self.limits(space, x)

        return mesh_axes.over_population(of_rows, x, keys)

    def limits(self, space: Space, x: Array) -> Limits | None:
        """The constraints of flat rows, if there are any."""
        if self.widths is None:
            return None
        both = (self.constraints, self.equalities)
        columns = (x[:, :0] if each is None else jax.vmap(each)(space.rounded(x)) for each in both)
        return Limits(*mesh_axes.retyped(list(columns)))


class _Split(Frozen):
    """Any pytree, with its numbers as leaves and all else (functions, strings) as constants."""

    numbers: list[Any]
    others: tuple[Any, ...] = static()
    """None in the place of each number."""
    structure: Any = static()

    @classmethod
    def of(cls, tree: PyTree, traced: tuple[type, ...]) -> "_Split":
        leaves, structure = jax.tree.flatten(tree)

        def is_number(leaf: Any) -> bool:
            text = isinstance(leaf, np.ndarray | np.generic) and leaf.dtype.kind not in "biufcV"
            return isinstance(leaf, traced) and not text

        return cls(
            numbers=mesh_axes.retyped([leaf for leaf in leaves if is_number(leaf)]),
            others=tuple(None if is_number(leaf) else leaf for leaf in leaves),
            structure=structure,
        )

    def join(self) -> PyTree:
        numbers = iter(self.numbers)
        return self.structure.unflatten([next(numbers) if o is None else o for o in self.others])


def _is_built_in(fn: Any) -> bool:
    return isinstance(fn, BuiltIn) and type(fn).__module__.startswith("jaxmeta.")


def _apply(read: Any, axes: Any, parts: tuple[_Split, _Split, Space], x: Array, key: Any) -> Array:
    fn, args, space = parts
    point = space.split(mesh_axes.retyped(x, axes))
    value = fn.join()(point, *args.join(), **({} if key is None else {"key": key}))
    return read(value, x.dtype)


_apply_built_in = jax.jit(_apply, static_argnums=(0, 1))


def _trace(
    name: str, fn: Any, read: Any, noisy: bool, *, space: Space, args: Any, gradients: bool
) -> Traced:
    space = mesh_axes.retyped(space)
    x = mesh_axes.placeholder((space.dim,), space.dtype)
    key = mesh_axes.placeholder((), _KEY) if noisy else None
    function, axes = _Split.of(fn, (*_ARRAYS, float)), frozenset[Any]()
    if _is_built_in(fn) and not args:
        parts = function, _Split.of((), ()), space.layout()
        closed = _apply_built_in.trace(read, axes, parts, x, key).jaxpr
        if closed not in _formulas:  # its constants stay in it, where XLA can fold them
            _formulas[closed] = _with_constants_inside(closed)
        return _formulas[closed].replace(data=jax.tree.leaves(parts))

    def trace() -> Any:
        closed = tracing.afresh(partial(_apply, read, axes), parts, x, key)
        if varying := mesh_axes.of(closed.out_avals[0]):  # else a gradient is summed over the mesh
            closed = tracing.afresh(partial(_apply, read, varying), parts, x, key)
        return closed

    for arguments in _ways_to_pass(args):
        parts = function, arguments, space.layout()
        try:
            closed = tracing.repeatable(name, trace, _FOR_NOISE.format(name=name))
            break
        except tracing.UnrepeatableError:
            raise
        except Exception as error:
            failure = error
    else:
        raise _explained(name, failure, args)
    if checks.is_traced(closed.consts) and not checks.transforming():
        raise TypeError(
            f"{name} uses a JAX array that it made and kept while it was last traced; make that "
            "array before the search, or with NumPy"
        )
    _require_narrow_integers(args, closed.jaxpr, jax.tree.leaves(parts))
    index_check.check(name, closed)
    extra = None
    if gradients and name == "fn" and jaxprs.has_derivative_rules(closed.jaxpr):
        derivative = jax.grad(partial(_apply, read, axes), argnums=1)
        extra = jaxprs.fingerprint(tracing.afresh(derivative, parts, x, key))
    return tracing.with_data(closed, jax.tree.leaves(parts), extra)


def _with_constants_inside(closed: Any) -> Traced:
    whole = jax.make_jaxpr(jax.jit(jax.extend.core.jaxpr_as_fun(closed)))(*closed.in_avals)
    return Traced(formula=Formula(whole.jaxpr, []), data=[], scalars={})


def _ways_to_pass(args: tuple[Any, ...]) -> Iterator[_Split]:
    """Numbers are best traced. A size, a flag or data for NumPy must arrive as it is."""
    counts = set()
    for traced in (_NUMBERS, (*_ARRAYS, float, complex), _ARRAYS, (jax.Array,)):
        split = _Split.of(args, traced)
        if len(split.numbers) not in counts:
            counts.add(len(split.numbers))
            yield split


def _shown(raw: Any) -> str:
    """With types in place of tracers, whose names would make this look like an error of tracing."""
    leaves, structure = jax.tree.flatten(raw)
    shown = [jax.typeof(leaf).str_short() if checks.is_traced(leaf) else leaf for leaf in leaves]
    return repr(jax.tree.unflatten(structure, shown))


def _one_number(raw: Any, dtype: Any) -> Array:
    if not isinstance(raw, (*_ARRAYS, float, int)) or jnp.iscomplexobj(raw):
        hint = "; for (value, aux), pass has_aux=True" * isinstance(raw, tuple)
        raise TypeError(f"fn must return one real number, not {_shown(raw)}{hint}")
    if np.size(raw) != 1:
        raise ValueError(
            f"fn must return a scalar for one point, but returned shape {np.shape(raw)}; "
            "reduce it, for example with jnp.sum"
        )
    return jnp.asarray(raw).reshape(()).astype(dtype)


def _vector(name: str, raw: Any, dtype: Any) -> Array:
    parts = [jnp.asarray(part).ravel() for part in jax.tree.leaves(raw)]
    if not parts or any(part.dtype == bool or jnp.iscomplexobj(part) for part in parts):
        raise TypeError(f"{name} must return real numbers, {RULES[name]} if met; got {_shown(raw)}")
    return jnp.concatenate([part.astype(dtype) for part in parts])


_VECTORS = {name: partial(_vector, name) for name in RULES}


def _require_narrow_integers(args: tuple[Any, ...], jaxpr: Any, inputs: list[Any]) -> None:
    read = {id(atom) for equation in jaxpr.eqns for atom in equation.invars}
    used = {id(value) for value, v in zip(inputs, jaxpr.invars, strict=False) if id(v) in read}
    for path, leaf in () if jax.enable_x64.value else jax.tree.leaves_with_path(args):
        wide = isinstance(leaf, np.ndarray | np.generic) and leaf.dtype in (np.int64, np.uint64)
        narrow = jax.dtypes.canonicalize_dtype(leaf.dtype) if wide else None
        if wide and id(leaf) in used and np.any(leaf.astype(narrow) != leaf):
            raise ValueError(
                f"args{jax.tree_util.keystr(path)} holds integers beyond 32 bits, which JAX would "
                f"wrap; {_X64}, or subtract their offset"
            )


def _explained(name: str, error: Exception, args: tuple[Any, ...]) -> Exception:
    """The user's own error as it is, or one that says what JAX cannot trace."""
    tables = [
        f"args{jax.tree_util.keystr(path)} is a {type(leaf).__name__}"
        for path, leaf in jax.tree.leaves_with_path(args)
        if hasattr(leaf, "__array__")
        and not isinstance(leaf, _ARRAYS)
        and not checks.is_traced(leaf)
    ]
    if isinstance(error, OverflowError) and not jax.enable_x64.value:
        return ValueError(f"{name} uses an integer beyond 32 bits ({error}); {_X64}")
    cure = f"or wrap it as jm.host({name}) to run it in Python"
    if tables and (isinstance(error, TypeError) or _is_about_tracing(error)):
        cause = f"{' and '.join(tables)}, not an array; pass its .to_numpy()"
    elif _is_about_tracing(error):
        cause = (
            "Write it with jax.numpy, using jnp.where in place of `if` and arrays in place of "
            "pandas objects"
        )
    else:
        return error
    explained = TypeError(
        f"{name} cannot be traced by JAX ({type(error).__name__}). {cause}, {cure}"
    )
    explained.__cause__ = error
    return explained


def _is_about_tracing(error: BaseException | None) -> bool:
    """Libraries often re-raise JAX's error as their own, so follow the chain."""
    while error is not None:
        own = isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
        if own or any(sign in str(error) for sign in ("Tracer", "JAX arrays are immutable")):
            return True
        error = error.__cause__ or error.__context__
    return False
