"""The arrays that users really have, and the mistakes that they really make."""

import copy
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import papex_nb as px

# The nearest point to (6, 8) in the disc of radius 5 is (3, 4), and the multiplier is 1.
Q = np.array([2 * np.eye(2)] * 2)
C = np.array([[-12.0, -16], [0, 0]])
D = np.array([100.0, -25])
NEAREST = [3, 4]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


KINDS = {
    "float64": np.copy,
    "list": np.ndarray.tolist,
    "list of arrays": lambda array: list(array.copy()),
    "tuple": lambda array: tuple(array.tolist()),
    "int list": lambda array: array.astype(int).tolist(),
    "int8": lambda array: array.astype(np.int8),
    "float32": lambda array: array.astype(np.float32),
    "big-endian": lambda array: array.astype(">f8"),
    "object": lambda array: array.astype(object),
    "Fortran": lambda array: np.array(array, order="F"),
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "read-only": read_only,
}
SAMPLES = np.array([[2.0, 1], [1, 3], [-1, 1], [-2, -1], [1, -3], [0, -1]])
# Each entry builds a problem from its arrays.
BUILDERS = {
    "QCQP": (px.QCQP, [Q, C, D]),
    "SharedBasisQCQP": (
        lambda *arrays: px.SharedBasisQCQP(*arrays[:3], basis=arrays[3]),
        [np.array([[2.0, 4], [2, 6]]), C, D, np.array([[0.0, -1], [1, 0]])],
    ),
    "Box": (
        lambda *ends: px.QCQP(Q, C, D, domain=px.Box(*ends)),
        [np.zeros(2), np.array([2.0, 9])],
    ),
    "Ball": (lambda center: px.QCQP(Q, C, D, domain=px.Ball(2, center)), [np.array([1.0, 2])]),
    "Polyhedron": (
        lambda *arrays: px.QCQP(Q, C, D, domain=px.Polyhedron(*arrays)),
        [np.array([[1.0, 2], [1, -1]]), np.array([0.0, 1]), np.array([7.0, 1])],
    ),
    "NeymanPearson": (px.NeymanPearson, [SAMPLES, np.array([1.0, 1, 1, 0, 0, 0])]),
    "MulticlassNeymanPearson": (px.MulticlassNeymanPearson, [SAMPLES, np.repeat([0.0, 1, 2], 2)]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", BUILDERS)
def test_every_kind_of_array_gives_the_same_answer_and_is_left_alone(name, kind):
    build, arrays = BUILDERS[name]
    plain = build(*arrays)
    start = np.arange(plain.dimension) + 7.0
    given = [KINDS[kind](array) for array in (*arrays, start)]
    before = copy.deepcopy(given)
    result = px.solve(build(*given[:-1]), given[-1])
    assert result.success
    assert result.fun == pytest.approx(px.solve(plain, start).fun, abs=2e-6)
    assert px.verify(plain, result.certificate)
    for now, then in zip(given, before, strict=True):
        assert_array_equal(now, then, strict=True)


@pytest.mark.parametrize("name", BUILDERS)
def test_changing_an_array_later_does_not_change_the_problem(name):
    build, arrays = BUILDERS[name]
    given = copy.deepcopy(arrays)
    problem = build(*given)
    for array in given:
        array[...] = np.nan
    assert_array_equal(px.solve(problem).x, px.solve(build(*arrays)).x)


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("kind", KINDS)
def test_functions_may_return_every_kind_of_array(kind, method):
    # Both functions are piecewise linear with whole slopes, which every kind holds exactly.
    convert, rows = KINDS[kind], np.array([[1.0, 0], [0, 1]])
    problem = px.Problem(
        lambda x: (abs(x - 9).sum(), convert(np.sign(x - 9))),
        lambda x: (list(x - NEAREST), convert(rows)),
        dimension=2,
    )
    assert_allclose(px.solve(problem, method=method).x, NEAREST, atol=1e-4)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, lambda J: J.__getitem__])
def test_a_jacobian_may_be_sparse_or_a_function_of_the_row(form):
    problem = px.Problem(
        lambda x: (-x.sum(), [-1, -1]), lambda x: (x - NEAREST, form(np.eye(2))), dimension=2
    )
    assert_allclose(px.solve(problem).x, NEAREST, atol=1e-5)


def test_a_function_computed_in_float32_is_solved_to_a_tolerance_that_it_can_meet():
    target = np.linspace(-1, 1, 10, dtype=np.float32)

    def objective(x):
        offset = x.astype(np.float32) - target
        return offset @ offset, 2 * offset

    problem = px.Problem(objective, dimension=10, domain=px.Box(0, 1))
    result = px.solve(problem, tol=1e-4)
    assert result.success
    assert result.fun == pytest.approx((target[target < 0] ** 2).sum(), abs=1e-4)


def test_a_singular_float32_matrix_is_still_convex():
    factor = np.random.default_rng(0).standard_normal((3, 12)).astype(np.float32)
    hessian = factor.T @ factor
    assert np.linalg.eigvalsh(hessian.astype(float))[0] < 0
    problem = px.QCQP([hessian], [-hessian.sum(axis=1)], [0], domain=px.Box(-2, 2))
    assert px.solve(problem, tol=1e-4).fun == pytest.approx(-hessian.sum() / 2, abs=1e-3)


def test_numpy_scalars_and_whole_floats_are_numbers():
    problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=np.int32(1), modulus=np.float32(2))
    result = px.solve(problem, 3, tol=np.float32(1e-6), max_oracle_calls=1e3, time_limit=600)
    assert_allclose(result.x, [0], atol=1e-3)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_only_the_symmetric_part_of_q_matters(method):
    skew = np.array([[0, 7], [-7, 0]])
    result = px.solve(px.QCQP(Q + np.array([skew, -3 * skew]), C, D), method=method)
    assert_allclose([*result.x, *result.multipliers], [*NEAREST, 1], atol=1e-2)
    assert px.verify(px.QCQP(Q, C, D), result.certificate)


def spoiled(array, value=np.nan):
    array = array.copy()
    array.flat[-1] = value
    return array


@pytest.mark.parametrize("name", BUILDERS)
def test_nan_in_any_array_is_refused_when_the_problem_is_built(name):
    build, arrays = BUILDERS[name]
    for place, array in enumerate(arrays):
        with pytest.raises(ValueError, match=r"(?i)\bnan\b"):
            build(*arrays[:place], spoiled(array), *arrays[place + 1 :])


def never(x):
    pytest.fail("the objective was called")


def solving(objective=never, constraints=None, **keywords):
    return lambda: px.solve(px.Problem(objective, constraints, dimension=2), **keywords)


def level(x):
    return 0, [0, 0]


MISTAKES = [
    (lambda: px.QCQP(spoiled(Q, np.inf), C, D), ValueError, r"Q .* inf at index \[1, 1, 1\]"),
    (lambda: px.QCQP(Q[0], C, D), ValueError, r"Q must have shape \(m \+ 1, n, n\), got \(2, 2\)"),
    (lambda: px.QCQP(Q, C[0], D), ValueError, r"c must have shape \(2, 2\), got \(2,\)"),
    (lambda: px.QCQP(Q, C, [1, 2, 3]), ValueError, r"d must have shape \(2,\), got \(3,\)"),
    (lambda: px.QCQP(Q, [[1, 2], [3]], D), ValueError, "c must be a rectangular array"),
    (lambda: px.QCQP(Q, C + 1j, D), TypeError, "c must hold real numbers"),
    (lambda: px.QCQP(Q, C, ["1", "2"]), TypeError, "d must hold real numbers"),
    (lambda: px.QCQP(Q, C, [1, None]), TypeError, "d must hold real numbers"),
    (lambda: px.QCQP(-Q, C, D), ValueError, r"Q\[0\] must be positive semidefinite"),
    (lambda: px.QCQP(Q, C, D, domain=px.Box([0] * 3, 1)), ValueError, "3 variables.* has 2"),
    (lambda: px.QCQP(Q, C, D, domain=(0, 1)), TypeError, "domain must be a Box"),
    (lambda: px.SharedBasisQCQP(Q[0], C[:1], D), ValueError, r"c must have shape \(2, 2\)"),
    (lambda: px.NeymanPearson(SAMPLES, [0, 1]), ValueError, "labels.*6"),
    (lambda: px.Problem(never, dimension=2.5), ValueError, "dimension must be a whole number"),
    (lambda: px.Problem(never, [never], dimension=2), TypeError, "constraints must be .* one call"),
    (lambda: px.solve(never), TypeError, "problem must be a papex_nb problem"),
    (solving(x0=[1, np.nan]), ValueError, r"x0 must be finite, got NaN at index \[1\]"),
    (solving(x0=[1, 2, 3]), ValueError, r"x0 must have shape \(2,\), got \(3,\)"),
    (solving(tol=np.nan), ValueError, "tol must be positive"),
    (solving(tol="1e-6"), TypeError, "tol must be a number"),
    (solving(time_limit=-1), ValueError, "time_limit must be positive"),
    (solving(max_oracle_calls=0), ValueError, "max_oracle_calls must be positive"),
    (solving(method="newton"), ValueError, 'method must be "fast" or "paper"'),
    (solving(maxiter=5), TypeError, "no option 'maxiter'"),
    (solving(method="paper", theta=2), ValueError, "theta must be in"),
    (solving(lambda x: x @ x), TypeError, r"objective must return \(value, subgradient\)"),
    (solving(lambda x: (x, x)), ValueError, "objective's value must be one number"),
    (solving(level, lambda x: x), TypeError, r"constraints must return \(values, Jacobian\)"),
    (solving(level, lambda x: ([0] * 3, np.ones((2, 3)))), ValueError, r"\(3, 2\), got \(2, 3\)"),
]


@pytest.mark.parametrize(("call", "error", "text"), MISTAKES, ids=[row[2] for row in MISTAKES])
def test_a_mistake_is_named(call, error, text):
    with pytest.raises(error, match=text):
        call()


def vast(*shape):
    """An array of terabytes that takes no memory until it is copied."""
    return np.broadcast_to(1.0, shape)


TOO_LARGE = {
    "dimension": lambda: px.Problem(never, dimension=10**13),
    "Q": lambda: px.QCQP(vast(2, 10**6, 10**6), vast(2, 10**6), D),
    "eigenvalues": lambda: px.SharedBasisQCQP(vast(10**6, 10**7), vast(10**6, 10**7), vast(10**6)),
    "dense rows": lambda: px.Polyhedron(sparse.coo_array((10**6, 10**7)), 0, 1).A,
    "features": lambda: px.NeymanPearson(vast(10**6, 10**7), [0, 1]),
    "x0": lambda: px.minimize(never, vast(10**13), jac=True),
    "bundle_size": solving(
        lambda x: (x @ x + x[0], 2 * x + [1, 0]), method="paper", bundle_size=1e13
    ),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_size_that_cannot_fit_is_refused_before_it_is_allocated(name):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"needs .* GiB of memory, and this machine has"):
            TOO_LARGE[name]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**28
