"""What the words at the head of a column, or at the start of a row, stand for."""

import re

from jaxmeta.study.importing import labels

NAMES = {
    "algorithm": ("method", "optimizer", "optimiser", "solver", "algo"),
    "problem": ("function", "benchmark"),
    "maximize": ("maximise",),
}
NUMBERS = {
    "dim": ("dimension", "dimensions", "d"),
    "instance": (),
    "run": ("trial", "repetition"),
    "best": ("fun", "fitness", "value", "best_value", "best_fitness"),
    "error": (),
    "nfev": ("evals", "evaluations", "nfe", "fes"),
    "violation": (),
    "max_evals": ("budget",),
}
NICHING = {"optima": (), "peak_ratio": (), "position_error": ()}
COLUMNS = NAMES | NUMBERS | NICHING
"""Each column that is read, with the other names that it may go by."""


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


KNOWN = frozenset(labels.plain(n) for name, others in COLUMNS.items() for n in (name, *others))
STEPS = _set("iteration iter it itr epoch generation gen step")
"""Columns that say how far a run has come."""
COUNTS = _set(
    "iterations iters nit niter epochs generations ngen steps evaluation eval fevals fe nevals "
    "functionevaluations"
)
"""Columns that may say that, or how long a whole run was."""
SEEDS = _set("seed randomseed runid runno runnumber trialid idtrial rep replicate")
"""Columns that tell runs apart without numbering them."""
ASIDES = _set(
    "time times runtime seconds elapsed duration cpu cputime walltime date timestamp success "
    "status note notes comment comments remark remarks index id no nr row unnamed0 x solution "
    "lower upper lb ub range bounds optimum optimal fopt fmin target pop popsize population "
    "populationsize funerror"
)
"""Columns that are neither a method nor a problem."""
VALUES = _set(
    "score cost loss result results objective obj f fx fval fbest bestf bestfit bestscore "
    "bestcost fit y final finalvalue values errors err"
)
"""Columns that would hold a run's value, under a name too loose to be read as `best`."""
MOMENTS = _set("mean avg ave aver average std stdev stddev stdv deviation median worst variance")
STATISTICS = MOMENTS | _set(
    "best min max minimum maximum sd var sem se iqr rank total sum count pvalue wtl"
)
_FILLERS = _set(
    "of the all overall standard dev value values fitness error errors run runs result results"
)
_GENERAL = _FILLERS | _set(
    "sheet tabelle feuil feuille hoja foglio planilha blad arkusz лист 工作表 シート table data "
    "raw final best fit trials export output"
)
_RUN = re.compile(r"(?:run|trial|rep|repetition|seed)[ _#.-]*(\d+)|(?:r|#)(\d+)", re.IGNORECASE)


def run_number(cell: str) -> str:
    """The number in a name such as `trial_3`; empty if it is no such name."""
    match = _RUN.fullmatch(labels.tidy(cell))
    return match[1] or match[2] if match else ""


def is_statistic(cell: str) -> bool:
    """Whether `cell` names a statistic and nothing else, as `Std. dev.` does."""
    words = set(labels.words(cell)) - _FILLERS
    return labels.plain(cell) in STATISTICS or bool(words) and words <= STATISTICS


def has_moment(cell: str) -> bool:
    """Whether `cell` speaks of a statistic that no single value has, as `GWO mean` does."""
    return labels.plain(cell) in ("sd", "nruns") or not MOMENTS.isdisjoint(labels.words(cell))


def is_step(heading: str) -> bool:
    """Whether `heading` is such as `Epoch`, `iter_100` or `generation no.`."""
    words = [word for word in labels.words(heading) if word not in ("no", "number", "id", "index")]
    return len(words) == 1 and words[0] in STEPS


def is_aside(heading: str) -> bool:
    """Whether the column is neither a method nor a problem."""
    is_time = not {"time", "runtime", "seconds"}.isdisjoint(labels.words(heading)[-2:])
    return labels.plain(heading) in ASIDES or heading == "#" or is_time


def is_general(name: str) -> bool:
    """Whether a sheet's name, such as `Sheet1` or `Raw data`, is no method's."""
    return _GENERAL.issuperset(labels.words(name))
