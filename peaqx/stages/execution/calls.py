"""Calling a stage's functions, and checking what they return.

They may be a user's, so any fault becomes a `PeaqxError` that names the stage and fails the pair.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.stages.stage import Stage
from peaqx.stages.variable import Variable, time_axis

Block = dict[str, Any]
"""The audio and the patterns of one block of time, by name."""
States = dict[Stage, Any]
"""What each stage that has been called carries from one block to the next."""


def add_patterns(stages: Iterable[Stage], states: States, block: Block) -> None:
    """Run stages that write patterns, and add their results to the block.

    A pattern that has no frame in this block is left out, and the stages that read it are skipped.
    """
    for stage in stages:
        if all(name in block for name in stage.reads):
            results = call(stage, states, [block[name] for name in stage.reads])
            for variable, result in zip(stage.writes, results, strict=True):
                if isinstance(result, list):
                    raise PeaqxError(f"Stage {stage.name!r} gave a list. A pattern is an array.")
                if len(np.shape(result)) != len(variable.dims):
                    raise shape_error(stage, variable, result)
                if result.shape[time_axis(variable)]:
                    block[variable.name] = result


def call(stage: Stage, states: States, arguments: Sequence[Any]) -> tuple[Any, ...]:
    """Call a stage. It gives one result per variable that it writes; none if it has a `finish`."""
    if stage.state is not None:
        if stage not in states:
            states[stage] = _guarded(stage, stage.state)
        arguments = [states[stage], *arguments]
    results = _guarded(stage, stage.function, *arguments)
    return () if stage.finish else _one_each(stage, results)


def finish(stage: Stage, states: States) -> tuple[Any, ...]:
    """The scores of a stage that has gathered them block by block."""
    return _one_each(stage, _guarded(stage, stage.finish, states[stage]))


def shape_error(stage: Stage, variable: Variable, value: Any) -> PeaqxError:
    """The error for a pattern whose shape does not fit its declaration."""
    return PeaqxError(
        f"Stage {stage.name!r} gave {variable.name} the shape {np.shape(value)}, but its "
        f"dimensions are {variable.dims}."
    )


def copied(states: States, stages: Iterable[Stage]) -> States:
    """The states of some stages, as copies that can go on by themselves."""
    return {stage: deepcopy(states[stage]) for stage in stages if stage in states}


def _guarded(stage: Stage, function: Callable[..., Any] | None, *arguments: Any) -> Any:
    assert function is not None
    try:
        return function(*arguments)
    except PeaqxError:
        raise
    except Exception as error:
        raise PeaqxError(f"Stage {stage.name!r} raised {type(error).__name__}: {error}") from error


def _one_each(stage: Stage, results: Any) -> tuple[Any, ...]:
    results = results if isinstance(results, tuple) else (results,)
    if len(results) != len(stage.writes):
        raise PeaqxError(
            f"Stage {stage.name!r} writes {len(stage.writes)} variables, but returned "
            f"{len(results)}. Return a tuple with one value for each."
        )
    return results
