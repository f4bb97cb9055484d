"""Whether a run's options suit a store, and which of the store's variables its plan must add.

All pairs of a store are scored alike. So a run with other options is refused, and one that adds
pairs gives them all the built-in models and patterns that the others have.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.builtin.registry import MODELS
from peaqx.stages.planning.planner import Plan, make_plan
from peaqx.stages.planning.request import Request
from peaqx.stages.stage import Stage
from peaqx.stages.variable import SEGMENT
from peaqx.store.schema import Schema

_STORE_WIDE = ("level", "align", "channels", "span", "segment")


def plan_with_store(plan: Plan, schema: Schema, name: str) -> Plan:
    """The plan, with the built-in models and patterns that the store holds for its other pairs.

    Raises `PeaqxError` if it would compute anything in another way than the store's was,
    except through the settings of a user's own stage.
    """
    if "options" not in schema.attrs:
        return plan
    stored = json.loads(schema.attrs["options"])
    asked = json.loads(plan.request.attributes()["options"])
    models = json.loads(schema.attrs["models"])
    _refuse_changes(name, _reading(schema.attrs), _reading(plan.request.attributes()))
    for key in _STORE_WIDE:
        _refuse_changes(name, {key: stored[key]}, {key: asked[key]})
    others = {m: stored["options"].get(m, {}) for m in models if m not in plan.declarations.models}
    options = {m: one for m, one in {**others, **plan.request.options}.items() if one}
    plan = make_plan(replace(plan.request, options=options), plan.stored)
    for model in (model for model in models if model not in plan.request.models):
        plan = _if_possible(plan, models=(*plan.request.models, model))
    known = plan.declarations.variables
    for pattern in (v for v in schema.variables if v in known and known[v] not in plan.patterns):
        if known[pattern].dims:
            plan = _if_possible(plan, keep=(*plan.request.keep, pattern))
    _check_variables(plan, schema, name)
    return plan


def outdated_variables(plan: Plan, schema: Schema) -> list[str]:
    """The names of those that a user's own stages wrote with other settings than they have now."""
    return [
        one.name
        for one in (*plan.scores, *plan.patterns)
        if one.name in schema.arrays
        and _settings(schema.arrays[one.name].attrs) != _settings(plan.attributes(one))
    ]


def partial_plan(plan: Plan, variables: Collection[str]) -> Plan:
    """The part of a plan that leads to `variables`, for pairs that have the others already."""
    request, producers = plan.request, plan.declarations.producers
    origins = {plan.declarations.origins[v.name] for v in plan.patterns if v.name in variables}
    models = [m for m, one in plan.models.items() if m in origins or {*one.scores} & {*variables}]
    upstream, names = set[Stage](), set(variables)
    while names:
        stages = {producers[name] for name in names if name in producers} - upstream
        upstream |= stages
        names = {name for stage in stages for name in stage.reads}
    part = replace(
        request,
        models=tuple(models),
        stages=tuple(stage for stage in request.extra_stages if stage in upstream),
        keep=tuple(v.name for v in plan.patterns if v.name in variables and v.group),
        mapping=None,
    )
    try:
        return make_plan(part, plan.stored)
    except PeaqxError:  # A pattern that came with a model whose scores are all there.
        return plan


def root_attributes(request: Request, schema: Schema) -> dict[str, str]:
    """The store's `options`, `reading` and `models` once this request is among them."""
    before = json.loads(schema.attrs.get("options", "{}")).get("options", {})
    models = dict.fromkeys([*json.loads(schema.attrs.get("models", "[]")), *request.models])
    unchanged = {model: options for model, options in before.items() if model in models}
    attributes = replace(request, options={**request.options, **unchanged}).attributes()
    return attributes | {"models": json.dumps(list(models))}


def _if_possible(plan: Plan, **changes: Any) -> Plan:
    """The plan with these changes to its request, unless stored patterns do not lead to them."""
    try:
        return make_plan(replace(plan.request, **changes), plan.stored)
    except PeaqxError:
        return plan


def _reading(attrs: Mapping[str, Any]) -> dict[str, Any]:
    choices = json.loads(attrs["reading"])
    return {"reading": choices.pop("name")} | choices


def _check_variables(plan: Plan, schema: Schema, name: str) -> None:
    for variable in (*plan.scores, *plan.patterns):
        if (array := schema.arrays.get(variable.name)) is None:
            continue
        dims = variable.dims or ((SEGMENT,) if plan.request.segment else ())
        if variable.name not in schema.variables or array.dims[3:] != dims:
            raise PeaqxError(
                f"{name} already holds something else called {variable.name}. Choose another name."
            )
        old, new = _settings(array.attrs), _settings(plan.attributes(variable))
        if plan.declarations.producers.get(variable.name) in plan.request.stages:
            old, new = _of_built_in_models(old), _of_built_in_models(new)
        _refuse_changes(f"{variable.name} in {name}", old, new)


def _settings(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return dict(json.loads(attrs["settings"]))


def _of_built_in_models(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a user's own stage may change, which outdates its variables."""
    return {key: value for key, value in settings.items() if key.split(".")[0] in MODELS}


def _refuse_changes(what: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if key := next((key for key in {**old, **new} if old.get(key) != new.get(key)), None):
        raise PeaqxError(
            f"{what} was scored with {key} = {old.get(key)!r}, but this run has {new.get(key)!r}. "
            "Nothing was changed. Use the same options, or write to a new store."
        )
