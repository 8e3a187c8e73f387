"""The compiled layers against NumPy."""

import numpy as np
import pytest

from pass_gym.agents.networks.layers import as_layer, dense, linear, new_matrix, pool, project


@pytest.mark.parametrize(("n_rows", "n_inputs", "n_outputs"), [(1, 1, 1), (3, 7, 5), (10, 32, 32), (5, 43, 70)])
def test_layers_of_any_size_match_numpy(n_rows, n_inputs, n_outputs):
    shapes = (n_rows, n_inputs), (n_outputs, n_inputs), (n_outputs,)
    rng = np.random.default_rng(0)
    x, weight, bias = (rng.standard_normal(shape, np.float32) for shape in shapes)
    layer, out, product = as_layer(weight, bias), new_matrix(n_rows, n_outputs), x.astype(float) @ weight.T
    linear(x, layer, out, False)
    np.testing.assert_allclose(out, product + bias, atol=1e-4)
    dense(x, layer, out, out, True)
    np.testing.assert_allclose(out, np.maximum(2 * product + bias, 0), atol=1e-4)
    single, pooled = new_matrix(n_rows), new_matrix(2 * n_inputs)
    project(x, as_layer(weight[:1], bias[:1]), single)
    np.testing.assert_allclose(single, product[:, 0] + bias[0], atol=1e-4)
    pool(x, pooled)
    np.testing.assert_allclose(pooled, np.concatenate([x.mean(0), x.max(0)]), atol=1e-6)
