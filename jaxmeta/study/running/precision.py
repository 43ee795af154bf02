"""A study's precision on a backend that lacks float64."""

from collections.abc import Callable
from pathlib import Path

from jaxmeta.core import backend
from jaxmeta.study.planning.study_file import Spec
from jaxmeta.study.storage import folder


def for_backend(spec: Spec, out: Path, notify: Callable[[str], None]) -> Spec:
    """`spec`, in float32 if it must be. Refuses if the study or its folder insists on float64."""
    if spec.precision == "float32" or backend.has_float64():
        return spec
    if folder.precision_of(out) == "float64":
        raise ValueError(
            f"{backend.NO_FLOAT64}, and {out} holds results in float64. Nothing was changed. "
            f"Choose a new folder to run in float32, or {backend.ON_THE_CPU}"
        )
    if "precision" in spec.model_fields_set:
        raise ValueError(
            f'{backend.NO_FLOAT64}, and the study has precision = "float64". Change that to '
            f'"float32", or {backend.ON_THE_CPU}'
        )
    notify(f"{backend.NO_FLOAT64}, so the study runs in float32; {backend.ON_THE_CPU}.")
    return spec.model_copy(update={"precision": "float32"})
