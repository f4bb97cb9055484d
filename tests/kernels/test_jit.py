import numpy as np

from peaqx.kernels.jit import exp2, kernel, log2


def test_log2_and_exp2_are_right_to_rounding_error():
    @kernel
    def both(x, logs, powers):
        for i in range(len(x)):
            logs[i] = log2(x[i])
            powers[i] = exp2(logs[i])

    x = np.append(np.geomspace(1e-30, 1e30, 20001), 1).astype(np.float32)
    logs, powers = np.empty_like(x), np.empty_like(x)
    both(x, logs, powers)
    np.testing.assert_allclose(logs, np.log2(x.astype(float)), rtol=1.2e-7, atol=2e-7)
    np.testing.assert_allclose(powers, np.exp2(logs.astype(float)), rtol=3e-7)
    assert (logs[-1], powers[-1]) == (0, 1)
