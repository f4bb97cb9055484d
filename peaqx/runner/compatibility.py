"""A run's plan beside the store's: what conflicts, what comes along, and what is left to do."""

import json
import operator
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.builtin.registry import MODELS
from peaqx.stages.planning.planner import Plan, make_plan
from peaqx.stages.planning.request import Request
from peaqx.stages.stage import Stage
from peaqx.stages.variable import Variable
from peaqx.store.schema import Schema

_STORE_WIDE = ("level", "align", "channels", "span", "segment")


def agreed_plan(plan: Plan, schema: Schema, name: str) -> Plan:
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
    _refuse_changes(name, *({key: one[key] for key in _STORE_WIDE} for one in (stored, asked)))
    others = {m: stored["options"].get(m, {}) for m in models if m not in plan.library.models}
    options = {m: one for m, one in {**others, **plan.request.options}.items() if one}
    plan = make_plan(replace(plan.request, options=options), plan.stored)
    for model in (model for model in models if model not in plan.request.models):
        plan = _if_possible(plan, models=(*plan.request.models, model))
    known = plan.library.variables
    for pattern in (v for v in schema.variables if v in known and known[v] not in plan.patterns):
        if known[pattern].dims:
            plan = _if_possible(plan, keep=(*plan.request.keep, pattern))
    _check_variables(plan, schema, name)
    return plan


def outdated(plan: Plan, schema: Schema) -> list[Variable]:
    """What a user's own stages wrote with other settings than they have now."""
    held = [one for one in (*plan.scores, *plan.patterns) if one.name in schema.arrays]
    return [variable for variable in held if operator.ne(*_settings(plan, schema, variable))]


def plan_for(plan: Plan, variables: Collection[str]) -> Plan:
    """The part of a plan that leads to `variables`."""
    request, library = plan.request, plan.library
    origins = {library.origins[v.name] for v in plan.patterns if v.name in variables}
    models = [m for m, one in plan.models.items() if m in origins or {*one.scores} & {*variables}]
    upstream, names = set[Stage](), set(variables)
    while names:
        stages = {library.producers[name] for name in names if name in library.producers} - upstream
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
    held = {model: options for model, options in before.items() if model in models}
    attributes = replace(request, options={**request.options, **held}).attributes()
    return attributes | {"models": json.dumps(list(models))}


def _if_possible(plan: Plan, **changes: Any) -> Plan:
    """Stored patterns may not lead to all that the store holds."""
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
        dims = variable.dims or ("segment",) * bool(plan.request.segment)
        if variable.name not in schema.variables or array.dims[3:] != dims:
            raise PeaqxError(
                f"{name} already holds something else called {variable.name}. Choose another name."
            )
        old, new = _settings(plan, schema, variable)
        if plan.library.producers.get(variable.name) in plan.request.stages:
            old, new = ({k: one[k] for k in one if k.split(".")[0] in MODELS} for one in (old, new))
        _refuse_changes(f"{variable.name} in {name}", old, new)


def _settings(plan: Plan, schema: Schema, variable: Variable) -> list[dict[str, Any]]:
    """The store's, and the plan's."""
    both = schema.arrays[variable.name].attrs, plan.attributes(variable)
    return [json.loads(attrs["settings"]) for attrs in both]


def _refuse_changes(what: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if key := next((key for key in {**old, **new} if old.get(key) != new.get(key)), None):
        raise PeaqxError(
            f"{what} was scored with {key} = {old.get(key)!r}, but this run has {new.get(key)!r}. "
            "Nothing was changed. Use the same options, or write to a new store."
        )
