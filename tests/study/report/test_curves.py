import numpy as np

from jaxmeta.study.report.curves import Curves

RISING = Curves(
    nfev=np.array([1, 10, 20, 30, 5, 15]),
    scores=np.array([9.0, -1.0, 4.0, 2.0, 3.0, 5.0]),
    starts=np.array([0, 4, 6]),
    instances=np.array([1, 1]),
)


def test_a_curve_is_drawn_at_its_latest_value():
    found = RISING.at(np.array([2, 12, 25, 99]))
    np.testing.assert_array_equal(found, [[9, -1, 4, 2], [np.inf, 3, 5, 5]])


def test_a_lucky_dip_reaches_no_target():
    np.testing.assert_array_equal(RISING.held().scores, [9, 4, 4, 2, 5, 5])
