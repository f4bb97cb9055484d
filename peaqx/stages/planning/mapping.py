"""A fitted mapping as plain JSON, and as the stage that applies it while scoring."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.models.mapping import Mapping, mapping_from_json
from peaqx.scales import SCALES
from peaqx.stages.stage import Stage
from peaqx.stages.variable import RESERVED_NAMES, Variable
from peaqx.units import Array

FORMAT, VERSION = "peaqx mapping", 1
_MOST_BYTES = 16 << 20


@dataclass(frozen=True)
class SavedMapping:
    """What a mapping's file holds: a function from named measures to a grade.

    Attributes:
        variable: The score that it gives, on the listeners' scale that it was fitted to.
        inputs: The names of the measures that it reads, in the function's order.
        options: The root attribute `options` of the scores that it was fitted to.
        settings: For each input, all that its value depended on there.
    """

    variable: Variable
    inputs: tuple[str, ...]
    function: Mapping
    options: dict[str, Any]
    settings: dict[str, dict[str, Any]]

    @cached_property
    def stage(self) -> Stage:
        """The stage that applies it while scoring. Its settings change with the fitted numbers."""
        numbers = json.dumps([self.function.kind, self.inputs, self.function.to_json()])
        return Stage(
            self.variable.name,
            reads=self.inputs,
            writes=[self.variable],
            function=self.apply,
            settings={"mapping": hashlib.sha256(numbers.encode()).hexdigest()[:16]},
        )

    def apply(self, *measures: Array | float) -> Array:
        """The fitted grades, from one array per input."""
        return self.function(np.stack(np.broadcast_arrays(*measures), axis=-1, dtype=float))

    def conflict(self, settings_of: Callable[[str], dict[str, Any]]) -> str:
        """How inputs with these settings differ from those of the fit; empty if they do not."""
        for name, fitted in self.settings.items():
            present = settings_of(name) if name in self.inputs else {}
            for key, value in fitted.items():
                if key in present and present[key] != value:
                    flag = f" (--reading {self.options.get('reading')})"
                    return (
                        f"{self.variable.name} was fitted to {name} scored with {key} = {value!r}"
                        f"{flag if key.startswith('reading.') else ''}, but here it is "
                        f"{present[key]!r}."
                    )
        return ""

    def to_json(self, record: dict[str, Any]) -> dict[str, Any]:
        """The file's content. `record` tells how the fit went, and is never read back."""
        head = {"format": FORMAT, "version": VERSION, "name": self.variable.name}
        what = {"grade": self.variable.scale, "mapping": self.function.kind, "inputs": self.inputs}
        scoring = {"options": self.options, "settings": self.settings}
        return head | what | record | {"parameters": self.function.to_json()} | scoring


def output_variable(name: str, grade: str, kind: str) -> Variable:
    """The variable that a mapping gives."""
    if name in RESERVED_NAMES or name.removesuffix("_ci95") in SCALES:
        raise PeaqxError(f"a fitted grade cannot be named {name!r}, which has a meaning already")
    return Variable(
        name,
        long_name=f"fitted {SCALES[grade].grade_name}",
        source=f"{kind} mapping",
        better="higher",
        scale=grade,
    )


def load_mapping(mapping: Any) -> SavedMapping:
    """Read and check what `peaqx.fit` returned, its dictionary, or the file that it saved."""
    is_path = isinstance(mapping, str | os.PathLike)
    try:
        if is_path:
            return _from_json(_read(Path(mapping).expanduser()))
        return _from_json(mapping.to_dict() if hasattr(mapping, "to_dict") else mapping)
    except PeaqxError as error:
        name = os.fspath(mapping) if is_path else f"this {type(mapping).__name__}"
        raise PeaqxError(
            f"Cannot use {name} as a mapping: {str(error).rstrip('.')}. Make one with "
            "`peaqx fit -o FILE.json`."
        ) from None


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            return json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise PeaqxError(str(error.strerror).lower()) from None
    except (ValueError, RecursionError):
        raise PeaqxError("it is not JSON, or it is cut short") from None


def _from_json(content: Any) -> SavedMapping:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise PeaqxError(f"it lacks the entry format: {FORMAT!r}")
    if content.get("version") != VERSION:
        raise PeaqxError(f"it has version {content.get('version')!r}; this peaqx reads {VERSION}")
    name, grade, inputs = (content.get(key) for key in ("name", "grade", "inputs"))
    if not isinstance(inputs, list) or not inputs or not all(isinstance(n, str) for n in inputs):
        raise PeaqxError("its inputs must be a list of names")
    if not isinstance(name, str) or name in inputs:
        raise PeaqxError("it needs a name, other than those of its inputs")
    if grade not in list(SCALES):
        raise PeaqxError(f"its grade is {grade!r}, not one of {', '.join(SCALES)}")
    options, settings = content.get("options", {}), content.get("settings", {})
    if not isinstance(settings, dict) or not all(
        isinstance(v, dict) for v in (options, *settings.values())
    ):
        raise PeaqxError("its options, and the settings of each input, must be values by name")
    function = mapping_from_json(content.get("mapping"), len(inputs), content.get("parameters"))
    variable = output_variable(name, grade, function.kind)
    return SavedMapping(variable, tuple(inputs), function, options, settings)
