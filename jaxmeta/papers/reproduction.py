"""Running an experiment as a study, and adding the comparison to its report."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxmeta.papers import agreement, comparison
from jaxmeta.papers.paper import SHIFT, Experiment
from jaxmeta.study import reporting
from jaxmeta.study.analysis import comparisons, moved_optimum
from jaxmeta.study.analysis.findings import Section
from jaxmeta.study.planning import study_file
from jaxmeta.study.running import engine

_OF_VALUES = {"published": ("Final values", comparison.final_values)}
_OF_OPTIMA = {
    "published": ("Percentage of the optima found", comparison.optima_found),
    "published-positions": ("Mean position error", comparison.position_errors),
}
_FIRST_COLUMNS = ["algorithm", "function", "verdict"]


class Reproduction(NamedTuple):
    """What an experiment came to. If every cell failed there are no tables.

    Attributes:
        compared: Tables of `comparison`, each with a sentence that counts its verdicts.
        moved: What moving the optimum does.
        verdict: The report's own, on which method is best.
    """

    compared: list[Section]
    moved: Section | None
    verdict: str
    failures: list[str]


def carry_out(
    experiment: Experiment,
    out: Path,
    notify: engine.Notify,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Compute what `out` lacks, and write its report."""
    study, home = study_file.read(experiment.with_repeat())
    with engine.carried_out(
        study, home, out, notify=notify, scheduler=scheduler, progress=progress
    ) as store:
        results = moved_optimum.results_of(store)
        compared, moved = _compared(experiment, results), _moved(results)
        sections = [_for_the_page(experiment, section) for section in compared]
        sections += [moved] if moved else []
        reporting.add_sections(
            store, [*sections, Section("caveats", "Caveats", caveats(experiment))]
        )
        verdict = reporting.write_report(store, notify)
        return Reproduction(compared, moved, verdict, reporting.failures_of(store))


def caveats(experiment: Experiment) -> list[str]:
    """All that a reader should know of the published figures."""
    return [*experiment.caveats, *(f"{name}: {note}" for name, note in experiment.notes.items())]


def _compared(experiment: Experiment, results: pd.DataFrame) -> list[Section]:
    if not (results["move"] == "none").any():
        return []
    sections = []
    kinds = _OF_OPTIMA if experiment.study.get("find_optima") else _OF_VALUES
    for name, (heading, tabulate) in kinds.items():
        table = tabulate(experiment, results)
        sections.append(Section(name, heading, [_tally(table["verdict"])], table))
    return sections


def _tally(verdicts: pd.Series) -> str:
    kinds = agreement.AGREES, agreement.BETTER, agreement.WORSE
    agree, better, worse = (int((verdicts == kind).sum()) for kind in kinds)
    if not (total := agree + better + worse):
        return "No row has a published figure."
    return (
        f"Agreement with the published figures: {agree} of {total} rows. Ours is better in "
        f"{better} and worse in {worse}."
    )


def _for_the_page(experiment: Experiment, section: Section) -> Section:
    """Only the methods that have published figures: the rest of the report covers the others."""
    table = section.table
    assert table is not None
    table = table[table["verdict"].ne("").groupby(table["algorithm"]).transform("any")]
    if table.empty:
        return Section(
            section.name, section.heading, _filled(experiment.departure, *section.paragraphs)
        )
    table = table[_FIRST_COLUMNS + list(table.columns.drop(_FIRST_COLUMNS))]
    table = table.dropna(axis=1, how="all").replace({"verdict": {"": "not published"}})
    if experiment.notes:
        table.insert(3, "caveat", ["yes" * (f in experiment.notes) for f in table["function"]])
    paragraphs = _filled(
        experiment.departure,
        *section.paragraphs,
        f"Published figures: {experiment.source} The paper's protocol: {experiment.protocol}",
        agreement.RULE,
    )
    return Section(section.name, f"{section.heading} beside the published", paragraphs, table)


def _filled(*paragraphs: str) -> list[str]:
    return list(filter(None, paragraphs))


def _moved(results: pd.DataFrame) -> Section | None:
    if results.empty or (table := comparison.effect_of_moving(results)).empty:
        return None
    sentences = [
        f"Each function is run again, shifted by {SHIFT:.0%} of each range with mixed signs."
    ]
    if "error ratio" in table:
        sentences.append(
            f"In this table errors are floored at {moved_optimum.FLOOR:g}. The error ratio is the "
            "geometric mean over the functions of the moved to the unmoved mean error."
        )
    else:
        sentences.append("An optimum that leaves the box is no longer counted.")
    sentences.append(
        "Worse, same and better count functions, by a rank-sum test of the moved runs against the "
        f"unmoved at the {comparisons.LEVEL:.0%} level."
    )
    if "rank" in table:
        sentences.append("The ranks are means over each half; the verdict pools both halves.")
    return Section("moved", "With the optimum moved", [" ".join(sentences)], table)
