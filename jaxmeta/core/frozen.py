"""Immutable records that are also pytrees."""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax

T = TypeVar("T")

_STATIC_TYPE = re.compile(r"(Optional\[)?(int|bool|str|Literal\[.*\])\]?( \| None)?")


def static(**options: Any) -> Any:
    """Declare a field that is part of the compiled program, whatever its annotation."""
    return dataclasses.field(metadata={"static": True}, **options)


def _is_static(field: dataclasses.Field[Any]) -> bool:
    kind = field.type.__name__ if isinstance(field.type, type) else str(field.type)
    inferred = _STATIC_TYPE.fullmatch(kind.replace("typing.", "")) is not None
    return bool(field.metadata.get("static", inferred))


def _assemble(cls: type[T], fields: Iterable[tuple[str, Any]]) -> T:
    record = object.__new__(cls)
    record.__dict__.update(fields)
    return record


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(static,))
class Frozen:
    """Subclasses become frozen, keyword-only dataclasses, registered as pytrees.

    Fields annotated `int`, `bool`, `str` or `Literal`, or declared with `static()`, are static.
    All others are leaves. JAX rebuilds a record without `__init__`, so `__post_init__` only ever
    checks what a caller passed.
    """

    _equal_by_value: ClassVar[bool] = False
    """Records that hold arrays compare and hash by identity."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = vars(cls)
        generated = {"init": "__init__" not in own, "repr": "__repr__" not in own}
        dataclasses.dataclass(cls, frozen=True, kw_only=True, eq=cls._equal_by_value, **generated)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        fixed = tuple(field.name for field in fields if _is_static(field))
        leaves = tuple(field.name for field in fields if not _is_static(field))
        keys = [jax.tree_util.GetAttrKey(name) for name in leaves]

        def flatten(record: Any) -> tuple[list[Any], tuple[Any, ...]]:
            constants = tuple([getattr(record, name) for name in fixed])
            return [getattr(record, name) for name in leaves], constants

        def flatten_with_keys(record: Any) -> tuple[list[Any], tuple[Any, ...]]:
            children, constants = flatten(record)
            return list(zip(keys, children, strict=True)), constants

        def unflatten(constants: tuple[Any, ...], children: Iterable[Any]) -> Any:
            return _assemble(cls, zip(fixed + leaves, (*constants, *children), strict=True))

        jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked as a new one would be."""
        fields = {field.name for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        if unknown := changes.keys() - fields:
            raise TypeError(f"{type(self).__name__} has no field {min(unknown)!r}")
        record = _assemble(
            type(self), ({name: getattr(self, name) for name in fields} | changes).items()
        )
        record.__post_init__()
        return record

    def __post_init__(self) -> None:
        """Check the fields."""
