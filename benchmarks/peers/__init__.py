"""The sides of a comparison, one to a module, each with the interface of `Peer`."""

import importlib
from collections.abc import Collection
from typing import Literal, Protocol, cast

from benchmarks.peers.case import Case, Runner


class Peer(Protocol):
    METHODS: Collection[str]
    """The methods that it has, by jaxmeta's names."""
    RUNS: Literal["in turn", "batched", "spread"]
    """Whether it does its runs one by one on one core, as one array, or on all cores by itself."""
    NOTE: str
    """How it is run, for the report."""

    def version(self) -> str:
        """The name and version of the library or compiler behind it."""

    def prepare(self, case: Case) -> Runner:
        """Set up whatever a user would set up once."""


class Unavailable(RuntimeError):
    """A peer's library or compiler is missing, or it cannot do a case."""


def load(name: str, method: str | None = None) -> Peer:
    """The peer in the module `name`, which must have `method` if that is given."""
    module = f"{__name__}.{name}"
    try:
        peer = cast(Peer, importlib.import_module(module))
    except ModuleNotFoundError as error:
        if error.name == module:
            raise ValueError(f"there is no peer {name!r}; see benchmarks/peers") from None
        raise Unavailable(f"{error}; run `python -m benchmarks.install`") from error
    if method is not None and method not in peer.METHODS:
        raise ValueError(f"{name} has no {method!r}; it has {', '.join(peer.METHODS)}")
    return peer
