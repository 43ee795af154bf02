"""A method inside another, which adds what every method needs in some kind of search."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Stage


class Layer(Algorithm):
    """Its state is a named tuple whose field `inner` is the state of `inner`."""

    inner: Algorithm

    @property
    def population_size(self) -> Any:
        return self.inner.population_size

    @property
    def first_batch_size(self) -> int:
        return self.inner.first_batch_size

    def current_population(self, state: Any) -> Array | None:
        return self.inner.current_population(state.inner)

    def batches_into_generation(self, state: Any) -> Array | int:
        return self.inner.batches_into_generation(state.inner)

    def inner_context(self, state: Any, context: Context) -> Context:
        """What `inner` is to know."""
        raise NotImplementedError

    def inner_stages(
        self,
        is_due: Callable[[Any], Array],
        asked: Callable[[Batch, Context], Batch],
        told: Callable[[Any, Batch, Array, Context], Any],
    ) -> list[Stage]:
        """Those of `inner` while `is_due`, with its batches and the state after them amended."""

        def wrapped(stage: Stage) -> Stage:
            def ask(state: Any, context: Context) -> tuple[Batch, Any]:
                context = self.inner_context(state, context)
                batch, inner = stage.ask(state.inner, context)
                return asked(batch, context), state._replace(inner=inner)

            def tell(state: Any, batch: Batch, values: Array, context: Context) -> Any:
                inner = stage.tell(state.inner, batch, values, self.inner_context(state, context))
                return told(state._replace(inner=inner), batch, values, context)

            def when(state: Any) -> Array:
                return is_due(state) & (True if stage.when is None else stage.when(state.inner))

            return Stage(ask, tell, when, stage.repeat and stage.when is not None)

        return [wrapped(stage) for stage in self.inner.stages()]
