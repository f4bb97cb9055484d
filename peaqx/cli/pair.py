"""peaqx pair: score one test against its reference."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.cli import options
from peaqx.cli.terminal import plain_warnings, print_aside
from peaqx.errors import PeaqxError
from peaqx.findings import in_order, mask_of, words_of

if TYPE_CHECKING:
    from peaqx.stages.pair import ScoredPair

_HEADLINES = {"odg": "Objective Difference Grade", "di": "Distortion Index"}


def pair(
    reference: Annotated[str, typer.Argument(help="The original: a file or URL.")],
    test: Annotated[str, typer.Argument(help="The coded or processed version.")],
    model: options.ModelFlag = None,
    reading: options.ReadingFlag = None,
    level: options.LevelFlag = None,
    no_align: options.NoAlignFlag = False,
    channels: options.ChannelsFlag = None,
    option: options.OptionFlag = None,
    mapping: options.MappingFlag = None,
    span: options.SpanFlag = None,
    segment: options.SegmentFlag = None,
    as_json: options.JsonFlag = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw when and where the test is damaged.")
    ] = None,
) -> None:
    """Score one test against its reference."""
    from peaqx.kernels.compilation import compilation_notice
    from peaqx.stages.pair import ScoredPair
    from peaqx.stages.planning.planner import make_plan, warn_of_unused_options
    from peaqx.stages.status import Status

    request = options.scoring_request(locals())
    plan = make_plan(request)
    with plain_warnings():
        warn_of_unused_options(request, plan)
    with compilation_notice(print_aside):
        scored = ScoredPair.of(reference, test, None, plan)
        outcome = scored.outcome
        if as_json:
            print(json.dumps(_as_json(scored)))
        elif outcome.status != Status.failed:
            print("\n".join(_segment_lines(scored) if segment else _lines(scored)))
        for part in in_order(outcome.findings):
            print_aside(f"{'error' if outcome.status == Status.failed else 'warning'}: {part}")
        if plot and outcome.status != Status.failed:
            _draw(reference, test, scored, plot)
    raise typer.Exit(outcome.status != Status.ok)


def _scores(scored: "ScoredPair") -> dict[str, Any]:
    return {v.name: scored.outcome.scores.get(v.name, math.nan) for v in scored.plan.scores}


def _starts(scored: "ScoredPair") -> list[float]:
    """The start of each segment that has scores, in seconds."""
    rows: list[Any] = list(scored.outcome.scores.values())
    starts = scored.plan.request.segment_starts(scored.outcome.scored[1])
    return list(starts[: max(map(len, rows), default=0)])


def _as_json(scored: "ScoredPair") -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if getattr(value, "ndim", 0):
            return [plain(each) for each in value]
        return None if math.isnan(value) else float(value)

    outcome = scored.outcome
    segments = {"segment": _starts(scored)} if scored.plan.request.segment else {}
    scores = {name: plain(value) for name, value in _scores(scored).items()}
    lag = None if math.isnan(outcome.lag) else int(outcome.lag)
    said = {"findings": words_of(mask_of(outcome.findings)), "message": outcome.message}
    return segments | scores | {"lag": lag, "status": outcome.status.name} | said


def _lines(scored: "ScoredPair") -> list[str]:
    """With one PEAQ version, the grade's two lines are those that other PEAQ programs print."""
    scores, lines = _scores(scored), []
    versions = [version for version in ("basic", "advanced") if f"odg_{version}" in scores]
    for version in versions:
        which = f" ({version.title()})" if len(versions) > 1 else ""
        for prefix, title in _HEADLINES.items():
            lines.append(f"{title}{which}: {scores.pop(f'{prefix}_{version}'):.3f}")
    if lines:
        lines.append("")
    width = max(map(len, scores))
    lines += [f"{name:{width}} {value:11.6g}" for name, value in scores.items()]
    if lag := int(scored.outcome.lag):
        side = "late" if lag > 0 else "early"
        lines += ["", f"The test was {abs(lag)} samples {side} at 48 kHz, and has been aligned."]
    return lines


def _leading_names(scored: "ScoredPair") -> list[str]:
    """Each model's first score, and a mapping's prediction."""
    mapping = scored.plan.request.mapping
    names = [model.scores[0] for model in scored.plan.models.values()]
    return [*names, mapping.variable.name] if mapping else names


def _segment_lines(scored: "ScoredPair") -> list[str]:
    """A row per segment."""
    names, scores = _leading_names(scored), _scores(scored)
    rows = [["start (s)", *names]]
    for number, start in enumerate(_starts(scored)):
        rows.append([f"{start:g}", *(f"{scores[name][number]:.3f}" for name in names)])
    widths = [len(heading) for heading in rows[0]]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _draw(reference: str, test: str, scored: "ScoredPair", file: Path) -> None:
    """Score the whole pair again for its patterns, and draw them with the scores.

    The patterns are Basic's, unless Advanced is the only version of PEAQ that was scored.
    """
    from peaqx.reporting.plots.pair import KEEP, KEEP_ADVANCED, pair_figure
    from peaqx.stages.pair import ScoredPair
    from peaqx.stages.planning.planner import make_plan
    from peaqx.stages.status import Status

    is_advanced = {"basic", "advanced"} & {*scored.plan.models} == {"advanced"}
    model, keep = ("advanced", KEEP_ADVANCED) if is_advanced else ("basic", KEEP)
    whole = replace(scored.plan.request, mapping=None, span=None, segment=None)
    plan = make_plan(replace(whole, models=(model,), keep=keep))
    patterns = ScoredPair.of(reference, test, None, plan)
    if patterns.outcome.status == Status.failed:
        raise PeaqxError("--plot reads the audio again, which a pipe does not allow. Give files.")
    figure = pair_figure(patterns.to_dataset(), scored.to_dataset(), _leading_names(scored))
    try:
        figure.savefig(file)
    except ValueError as error:
        raise PeaqxError(f"Cannot draw to {file}: {error}") from None
