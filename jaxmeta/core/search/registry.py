"""A family of methods by name."""

import dataclasses
from typing import Any, Generic, TypeVar

from jaxmeta.core import checks
from jaxmeta.core.search.algorithm import Algorithm

A = TypeVar("A", bound=Algorithm)


@dataclasses.dataclass(frozen=True)
class Registry(Generic[A]):
    """The methods that derive from `base`. Messages call one a `kind`."""

    kind: str
    base: type[A]
    default: str
    methods: dict[str, type[A]]
    instance: str = "a jm.Algorithm"
    """What to ask for in place of an object of another type."""

    def names(self) -> list[str]:
        """The names that `get` knows."""
        return list(self.methods)

    def get(self, name: str, **parameters: Any) -> A:
        """A method by name, with its parameters. Letter case and punctuation do not matter."""
        method = checks.look_up(self.kind, name, self.methods)
        fields = [field.name for field in dataclasses.fields(method)]
        for parameter in parameters:
            checks.choice(f"parameter of {method.__name__}", parameter, fields)
        return method(**parameters)

    def resolve(self, algorithm: A | str | None) -> A:
        """What the `algorithm` argument of an entry point stands for."""
        if algorithm is None or isinstance(algorithm, str):
            return self.get(self.default if algorithm is None else algorithm)
        if isinstance(algorithm, type) and issubclass(algorithm, self.base):
            raise TypeError(f"algorithm must be an instance; write {algorithm.__name__}()")
        if not isinstance(algorithm, self.base):
            example = self.methods[self.default].__name__
            raise TypeError(
                f"algorithm must be {self.instance}, such as jm.{example}(), or one of the names "
                f"{', '.join(self.methods)}; got {algorithm!r}"
            )
        return algorithm
