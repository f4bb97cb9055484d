"""A stage is one box of a model's block diagram; a model is stages and the scores they lead to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.findings import Finding
from peaqx.stages.variable import Bands, Frames, Variable


@dataclass(frozen=True, eq=False)
class Stage:
    """A function from some variables to others. Pass one in `models` to add a measure.

    The function takes one NumPy array per name in `reads`, in that order, and returns one value
    per variable in `writes` (a tuple if there are several). It must not write to its arguments.

    A stage that writes patterns is called for each block of time, and returns as many frames as
    it was given. A stage that writes scores is called once, with all frames; to bound its memory,
    give `state` and `finish`, and it is called per block instead.

    Args:
        name: What messages call it.
        reads: Names of variables; `reference` and `test` are the audio, (channel, time).
        writes: The variables that it declares: all patterns, or all scores.
        function: The computation.
        state: Makes what is carried from block to block. It becomes the function's first argument.
        finish: Turns the final state into the scores.
        settings: The JSON values that the results depend on. They are stored, so change one
            (say a version) when the function changes.

    Example:
        >>> peak = peaqx.Variable("peak_nmr", units="dB", long_name="highest noise-to-mask ratio")
        >>> stage = peaqx.Stage("peak", reads=["basic_nmr"], writes=[peak], function=np.max)
        >>> scores = peaqx.score_pair("reference.flac", "coded.flac", models=["basic", stage])
        >>> bool(scores.peak_nmr > scores.TotalNMRB)
        True
    """

    name: str
    _: KW_ONLY
    reads: Sequence[str]
    writes: Sequence[Variable]
    function: Callable[..., Any]
    state: Callable[[], Any] | None = None
    finish: Callable[[Any], Any] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        reads = [self.reads] if isinstance(self.reads, str) else self.reads
        writes = [self.writes] if isinstance(self.writes, Variable) else self.writes
        object.__setattr__(self, "reads", tuple(reads))
        object.__setattr__(self, "writes", tuple(writes))
        if problem := self._problem():
            raise PeaqxError(f"Stage {self.name!r} {problem}.")

    def _problem(self) -> str | None:
        if not self.reads or not all(isinstance(name, str) for name in self.reads):
            return "must read at least one variable, by name"
        if not self.writes or not all(isinstance(v, Variable) for v in self.writes):
            return "must write at least one peaqx.Variable"
        if len({bool(variable.dims) for variable in self.writes}) > 1:
            return "writes both patterns and scores; split it in two"
        if self.writes[0].dims and self.finish:
            return "writes patterns, so it has no use for `finish`"
        if not self.writes[0].dims and (self.state is None) != (self.finish is None):
            return "writes scores, so it needs both `state` and `finish`, or neither"
        return None


class SilentTestStage(Stage):
    """A built-in stage whose one score is 1 if the test is inaudible, which then gets no grade.

    It judges by the ear model's patterns. Where the audio has already shown that the test is
    silent, the engine does not call it, and sets the score to 1.
    """


@dataclass(frozen=True, eq=False)
class Model:
    """What a name in `models` stands for. Models share a stage by declaring the same variables.

    Attributes:
        stages: All that it may need, each after the stages that it reads from.
        scores: Names of the scores that a user gets, the most important one first.
        axes: The frame and band dimensions of its patterns.
        remark: Given the pair's scores, says why any is NaN or not to be trusted.
        grades: The scores that stand for quality as a whole, each with the least change of it
            that is worth telling.
    """

    stages: Sequence[Stage]
    scores: Sequence[str]
    axes: Sequence[Frames | Bands] = ()
    remark: Callable[[Mapping[str, float]], list[Finding]] | None = None
    grades: Mapping[str, float] = field(default_factory=dict)


def needed_for(names: Sequence[str], stages: Sequence[Stage]) -> list[Stage]:
    """The stages that lead to the named variables. `stages` must be in an order that can run."""
    wanted, needed = set(names), []
    for stage in reversed(stages):
        if any(variable.name in wanted for variable in stage.writes):
            wanted.update(stage.reads)
            needed.append(stage)
    return needed[::-1]
