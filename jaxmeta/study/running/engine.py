"""Bringing a folder up to date with a study."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from jaxmeta.study.planning import plan
from jaxmeta.study.planning.cells import Cell, Job
from jaxmeta.study.planning.study_file import Spec
from jaxmeta.study.running import cluster, local, precision
from jaxmeta.study.running.one_job import environment
from jaxmeta.study.running.progress import Tally, shown
from jaxmeta.study.storage import comments, editions, folder, noise_rule, recomputing
from jaxmeta.study.storage.cell_files import Piece
from jaxmeta.study.storage.manifest import Entry, Manifest
from jaxmeta.study.storage.tables import Store

Notify = Callable[[str], None]


@contextlib.contextmanager
def carried_out(
    spec: Spec,
    home: Path,
    out: Path,
    *,
    notify: Notify,
    scheduler: str | None = None,
    progress: bool = False,
    recompute: Sequence[str] = (),
) -> Iterator[Store]:
    """Compute what `out` lacks, and yield its results while the folder is still locked.

    Args:
        home: Where the study's relative paths start.
        notify: Hears what the user should know, such as that a file was damaged.
        recompute: The labels of methods or problems whose stored runs are to be set aside.
    """
    spec = precision.for_backend(spec, out, notify)
    cells = plan.cells_of(spec, home)
    recomputing.check(recompute, cells)
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        folder.claim(out)
        stack.enter_context(folder.locked(out))
        cells, codes = comments.as_stored(out, cells)
        cells, on_noise = (
            noise_rule.as_stored(out, cells) if spec.least_draw is None else (cells, [])
        )
        stored, going = recomputing.split(folder.spans(out), cells, recompute)
        cells, notes = editions.with_earlier(out, stored, cells, spec.runs)
        jobs = _problem_by_problem(folder.jobs_left(out, stored, cells, spec.runs, notify), cells)
        if going:
            notes.append(recomputing.set_aside(out, going))
        for note in on_noise + notes:
            notify(note)
        manifest = _manifest(spec, cells, codes)
        manifest.write(out)
        (out / folder.CELLS).mkdir(exist_ok=True)
        if jobs:
            tally = Tally(jobs)
            with shown(tally) if progress else contextlib.nullcontext():
                if client is None:
                    outcomes = local.outcomes(jobs, tally.advance)
                else:
                    outcomes = cluster.outcomes(client, jobs, tally.advance, notify)
                with contextlib.closing(outcomes):
                    manifest.failures = _keep(outcomes, out, tally.advance)
        manifest.finished = True
        manifest.write(out)
        yield Store(out)


def _problem_by_problem(jobs: list[Job], cells: Sequence[Cell]) -> list[Job]:
    """So that methods compile side by side, and the time left is soon judged from all of them."""
    places = {where: n for n, where in enumerate(dict.fromkeys(c.names[1:] for c in cells))}
    return sorted(jobs, key=lambda job: (places[job.cell.names[1:]], job.first))


def _manifest(spec: Spec, cells: Sequence[Cell], codes: dict[str, str]) -> Manifest:
    versions = environment()
    return Manifest(
        backend=versions.pop("backend"),
        versions=versions,
        precision=spec.precision,
        study=spec.model_dump(exclude_defaults=True)
        | spec.model_dump(exclude={"algorithms", "problems"}, exclude_none=True),
        cells=[Entry.of(cell) for cell in cells if cell.kept_runs != 0],
        codes=codes,
    )


def _keep(
    outcomes: local.Outcomes, out: Path, advance: Callable[[Job, int], None]
) -> dict[str, str]:
    """Store each piece, and return why the other jobs failed."""
    failures = {}
    for job, outcome in outcomes:
        if isinstance(outcome, Piece):
            outcome.write(out / folder.CELLS)
        else:
            failures[job.cell.key] = outcome
            advance(job, job.runs)
    return dict(sorted(failures.items()))
