import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mse.ground import block_streams, streams


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(0, 2**200),
    st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=12),
    st.text(max_size=8),
)
@example(0, list(range(8)), "")
@example(2**128, [0, 1, 2, 3, 2**32 - 1], "recruitment")
@example(1, [0, 1, 2, 3, 2**32], "recruitment")
def test_a_blocks_generators_are_those_that_numpy_seeds(seed, replicates, process):
    together = block_streams.streams(seed, replicates, process)
    alone = [streams.stream(seed, replicate, process) for replicate in replicates]
    assert [one.bit_generator.state for one in together] == [
        one.bit_generator.state for one in alone
    ]
    np.testing.assert_array_equal(
        block_streams.standard_normals(seed, replicates, process, 5),
        [one.standard_normal(5) for one in alone],
    )
