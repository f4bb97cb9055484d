"""Adding a built-in model takes one module and one line of the registry."""

import re
import textwrap

import pytest

import peaqx
from peaqx.stages import builtin
from peaqx.stages.builtin import registry
from tests.signals import RATE, music


def test_the_example_in_the_docstring_becomes_a_model(tmp_path, monkeypatch):
    example = "".join(re.findall(r"^(?: {4}.*)?\n", registry.__doc__, re.MULTILINE))
    (tmp_path / "loudest.py").write_text(textwrap.dedent(example))
    monkeypatch.setattr(builtin, "__path__", [*builtin.__path__, str(tmp_path)])
    monkeypatch.setitem(registry.MODELS, "loudest", "loudest:declare")

    def rise(gain, **keywords):
        scores = peaqx.score_pair(music(1), gain * music(1), RATE, models="loudest", **keywords)
        return scores.loudest_rise.item()

    assert rise(1) == 0 < rise(2)
    assert rise(2, level=72) == pytest.approx(rise(2) / 10, rel=1e-5)
    assert rise(2, options={"loudest": {"bins": 1}}) < rise(2)
    kept = peaqx.score_pair(music(1), 2 * music(1), RATE, models="loudest", keep="frames")
    assert kept.loudest_rises.max() == pytest.approx(rise(2))
    with pytest.raises(peaqx.PeaqxError, match="loudest has no option 'bands'"):
        rise(1, options={"loudest": {"bands": 3}})
