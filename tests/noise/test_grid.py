import numpy as np
import pytest

from odspec.engine.noise.grid import Grid, Response


@pytest.mark.parametrize(("first", "end"), [(60, 60), (20, 60), (60, 100), (25, 101)])  # the wanted panels
@pytest.mark.parametrize("times", [[3.5, 118.2], [20.0, 100.0], [58.5, 110.0], [10.0, 61.5], [24.9, 25.1, 100.9]])
def test_half_of_a_symmetric_kernel_gives_the_product_with_the_whole(first, end, times):
    random, grid, nodes = np.random.default_rng(0), Grid(np.arange(121.0), 60.0), 360
    response = Response(grid, random.normal(size=(6, 2, nodes)), np.array(times), random.normal(size=(len(times), 6)))
    matrix = random.normal(size=(2 * nodes, 2 * nodes))
    matrix += matrix.T
    dense, wanted = response.dense(np.arange(len(times))), slice(3 * first, 3 * end)
    found = np.full(dense.shape, np.nan)
    for rows, values in response.stream_kernel(lambda a, b: matrix.reshape(2, nodes, 2, nodes)[:, a, :, b], wanted):
        found[rows] = values
    promised = dense != 0
    promised.reshape(len(times), 2, nodes)[:, :, wanted] = True
    assert found[promised] == pytest.approx((dense @ matrix)[promised], abs=1e-9)
