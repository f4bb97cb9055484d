"""Calling a stage's functions, which may be a user's: a fault fails the pair, by name."""

from collections.abc import Callable, Sequence
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.stage import Stage

States = dict[str, Any]
"""Each stage's state, under the name of the first variable that it writes."""


def call(stage: Stage, states: States, arguments: Sequence[Any]) -> tuple[Any, ...]:
    """One result per variable that the stage writes; none if it has a `finish`."""
    if stage.state is not None:
        arguments = [_state(stage, states), *arguments]
    results = _guarded(stage, stage.function, *arguments)
    return () if stage.finish else _one_each(stage, results)


def finish(stage: Stage, states: States) -> tuple[Any, ...]:
    """The scores of a stage that has gathered them block by block."""
    return _one_each(stage, _guarded(stage, stage.finish, _state(stage, states)))


def _state(stage: Stage, states: States) -> Any:
    if (key := stage.writes[0].name) not in states:
        states[key] = _guarded(stage, stage.state)
    return states[key]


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
