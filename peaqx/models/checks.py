# ruff: noqa
from peaqx.findings import Finding, Kind
from peaqx.models.options import check_number as check_number  # noqa: F401 FORWARD
from peaqx.models.samples import integer_scale_warning
from peaqx.units import Array


def check_integer_scale(samples: Array, name: str) -> tuple[Finding, ...]:  # FORWARD
    text = integer_scale_warning(samples, name)
    return (Finding(Kind.integer_scale, text),) if text else ()
