"""The vectorised logarithm against the C library's."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from procedures.models.logarithm import vector_log


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.floats(2.3e-308, 1.7e308) | st.floats(0.5, 2.0))
@example(1.0)
@example(math.sqrt(0.5))
@example(math.nextafter(math.sqrt(2), 0))
def test_it_is_right_to_a_few_units_in_the_last_place(x):
    assert abs(vector_log(x) - math.log(x)) <= 4 * math.ulp(math.log(x))


@pytest.mark.parametrize("x", [0.0, -0.0, -1.0, 1e-320, math.inf, -math.inf, math.nan])
def test_what_has_no_finite_logarithm_gives_no_number(x):
    assert math.isnan(vector_log(x))
