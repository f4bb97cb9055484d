from peaqx.findings import Finding, Kind
from peaqx.models.samples import integer_scale_warning
from peaqx.units import Array


def check_integer_scale(samples: Array, name: str) -> tuple[Finding, ...]:  # FORWARD
    text = integer_scale_warning(samples, name)
    return (Finding(Kind.integer_scale, text),) if text else ()
