import jax
import pytest

from benchmarks.gpu import counting, figures, hlo, jaxmeta_side
from benchmarks.peers.case import Case

TEXT = """HloModule jit_work, is_scheduled=true

FileNames
1 "/somewhere/method.py"

FunctionNames
1 "ask"

FileLocations
1 {file_name_id=1 function_name_id=1 line=12 end_line=12 column=0 end_column=9}

StackFrames
1 {file_location_id=1 parent_frame_id=1}

%fused (p: f32[8]) -> f32[8] {
  %p = f32[8]{0} parameter(0)
  %hidden = f32[8]{0} copy(%p)
  ROOT %add = f32[8]{0} add(%hidden, %p)
}

%test (p: f32[8]) -> pred[] {
  ROOT %less = pred[] fusion(%p), kind=kLoop, calls=%fused
}

%short (p: f32[8]) -> f32[8] {
  ROOT %copy.1 = f32[8]{0} copy(%p)
}

%long (p: f32[8]) -> f32[8] {
  %sort = (f32[8]{0}, /*index=1*/s32[8]{0}) sort(%p), to_apply=%fused
  ROOT %while.1 = f32[8]{0} while(%p), condition=%test, body=%short
}

%choose (p: f32[8]) -> f32[8] {
  ROOT %cond = f32[8]{0} conditional(%p, %p, %p), BRANCHES
}

%round (p: f32[8]) -> f32[8] {
  %p = f32[8]{0} parameter(0)
  %view = f32[2,4]{1,0} bitcast(%p)
  %sum = f32[8]{0} fusion(%p), calls=%fused, metadata={op_name="jit(work)/add" stack_frame_id=1}
  %copy-start = (f32[8]{0}, f32[8]{0}, u32[]) copy-start(%sum)
  %copy-done = f32[8]{0} copy-done(%copy-start)
  %while.2 = f32[8]{0} while(%p), condition=%test, body=%choose, KNOWN"3"}}
  ROOT %while.3 = f32[8]{0} while(%p), condition=%test, body=%long
}

%rounds (p: f32[8]) -> f32[8] {
  ROOT %while.4 = f32[8]{0} while(%p), condition=%test, body=%round, KNOWN"16"}}
}

%block (p: f32[8]) -> f32[8] {
  %copy.2 = f32[8]{0} copy(%p)
  ROOT %call = f32[8]{0} call(%copy.2), to_apply=%rounds
}

ENTRY %main (p: f32[8]) -> f32[8] {
  %decoy = f32[8]{0} while(%p), condition=%test, body=%short, KNOWN"16"}}
  ROOT %while.5 = f32[8]{0} while(%decoy), condition=%test, body=%block
}
""".replace("KNOWN", 'backend_config={"known_trip_count":{"n":')
BRANCHES = (
    "branch_computations={%short, %long}",
    "true_computation=%long, false_computation=%short",
)


def counted(branches: str = BRANCHES[0], rounds: int = 16) -> counting.Counts:
    return counting.count(hlo.parse(TEXT.replace("BRANCHES", branches)), rounds)


@pytest.mark.parametrize("branches", BRANCHES)
def test_a_round_is_counted_apart_from_its_block(branches: str) -> None:
    one, block = counted(branches)
    # `%long` has two kernels and a copy. It runs in three passes, and once after a condition.
    assert (one.kernels, one.copies) == (1 + 3 * 2 + 1 + 2, 1 + 3 + 1)
    assert one.questions == 3 + 1
    assert (block.kernels, block.copies, block.questions) == (1, 1, 1)


def test_a_kernel_is_traced_to_its_source() -> None:
    (kernel,) = (each for each in counted().round.launches if each.name == "sum")
    assert (kernel.operation, kernel.source, kernel.shape) == ("add", "method.py:12", "f32[8]")


def test_a_program_without_the_loop_is_refused() -> None:
    with pytest.raises(LookupError, match="no loop of 5 rounds"):
        counted(rounds=5)


def test_the_verdicts_follow_the_counts() -> None:
    ours = figures.Figures(counted(), rounds=16, scratch=101, arguments=0)
    theirs = ours._replace(counts=counted(rounds=3))
    assert (ours.outer_questions, ours.inner_questions) == (63, 4000)
    verdicts = figures.verdicts([figures.Row("auto", ours, theirs)])
    assert [verdict.met for verdict in verdicts] == [False, True, False, True, False]


def test_the_library_s_own_program_is_caught() -> None:
    case = Case("random-search", "sphere", dim=2, runs=4, budget=200, dtype="float32")
    program = jaxmeta_side.program(case)
    jaxpr = jax.make_jaxpr(program.function)(*program.inputs)
    assert f"length={program.rounds}" in str(jaxpr)
    assert jaxpr.out_avals[0].shape[0] == case.runs
