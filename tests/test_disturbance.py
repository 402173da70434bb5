"""Transients and random growth, against closed forms and plain projection."""

import itertools

import numpy as np
import pytest

import forestlib as fl

THREE_STAGES = np.array([[0, 1, 2], [0.5, 0.1, 0], [0, 0.6, 0.6]])
FIBONACCI, GOLDEN = [[1, 1], [1, 0]], (1 + 5**0.5) / 2


def indices(matrix, stems):
    return fl.transients(matrix, stems).to_frame().iloc[0].tolist()


def test_fibonacci_indices_follow_from_binets_formula():
    # The sizes are 1, 2, 3, 5, …, over the powers of the golden ratio.
    assert indices(FIBONACCI, [7, 0]) == pytest.approx([2 / GOLDEN, GOLDEN**2 / 5**0.5, 2 / GOLDEN, 1])


def test_the_stable_shape_has_no_transient():
    assert indices(FIBONACCI, [GOLDEN, 1]) == pytest.approx([1, 1, 1, 1])


@pytest.mark.parametrize(
    ("matrix", "stems", "expected", "word"),
    [
        ([[0, 8], [0.5, 0]], [1, 0], [0.25, 0.625, 1, 0.25], "periodic"),
        ([[0, 0, 8], [0.5, 0, 0], [0, 0.25, 0]], [0, 0, 1], [8, 13 / 3, 8, 1], "periodic"),
        ([[2, 0], [0, 1]], [1, 3], [0.625, 0.25, 1, 0.25], "reducible"),
        ([[2, 0], [1, 1]], [0, 1], [0.5, 0, 1, 0], "never reach"),
        ([[1, 0], [1, 1]], [1, 0], [2, np.inf, np.inf, 1], "without limit"),
        ([[1, 0], [1, 1]], [0, 1], [1, 1, 1, 1], "defective"),
        ([[0, 0, 0], [1, 2, 0], [3, 0, 2]], [1, 0, 0], [2, 2, 2, 1], "repeated"),
        ([[1, 0], [0, 1 - 1e-6]], [1, 1], [1 - 5e-7, 0.5, 1, 0.5], "not settled"),
    ],
)
def test_awkward_matrices_have_the_indices_worked_by_hand(matrix, stems, expected, word):
    assert indices(matrix, stems) == pytest.approx(expected)
    assert word in str(fl.transients(matrix, stems))


def test_indices_of_sparse_matrices_are_those_of_a_long_projection():
    random = np.random.default_rng(1)
    for _ in range(60):
        matrix = random.uniform(0.1, 2, (4, 4)) * (random.random((4, 4)) < 0.35)
        stems, rate = random.permutation([0, 0, 1, 3]), abs(np.linalg.eigvals(matrix)).max()
        if rate > 0.01:
            far = np.linalg.matrix_power(matrix / rate, 10**6) @ stems / 4
            sizes = np.vstack([fl.project(matrix / rate, x, 500) for x in (stems / 4, far)]).sum(axis=1)
            expected = [sizes[1], sizes[-12:].mean(), sizes.max(), sizes.min()]
            assert indices(matrix, stems) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("matrix", [THREE_STAGES, [[0, 8], [0.5, 0]], [[1, 0], [1, 1]], [[0.5, 0], [1, 0.9]]])
def test_multiples_of_one_matrix_grow_by_their_geometric_mean(matrix):
    rate = abs(np.linalg.eigvals(matrix)).max()
    found = fl.stochastic_growth_rate([matrix, 0.5 * np.array(matrix)], [0.8, 0.2], steps=50)
    assert (found.rate, found.mean_rate) == pytest.approx((rate * 0.5**0.2, rate * 0.9))
    assert found.approximation == pytest.approx(0.9 * rate * np.exp(-0.04 / 0.81 / 2))
    certain = fl.stochastic_growth_rate([matrix, 0 * np.array(matrix)], [1, 0], steps=50)
    assert (certain.rate, certain.approximation, certain.standard_error) == pytest.approx((rate, rate, 0))


def test_random_growth_is_that_of_all_sequences_counted_out():
    matrices, chances = np.array([THREE_STAGES, THREE_STAGES * [1, 0.6, 0.2]]), np.array([0.7, 0.3])
    stems, weights, mean_logs = np.ones((1, 3)), np.ones(1), []
    for _ in range(18):
        stems = np.concatenate([stems @ matrix.T for matrix in matrices])
        weights = np.outer(chances, weights).ravel()
        mean_logs.append(weights @ np.log(stems.sum(axis=1)))
    found = fl.stochastic_growth_rate(matrices, chances)
    assert 0 < found.standard_error < 2e-4
    assert found.rate == pytest.approx(np.exp(mean_logs[-1] - mean_logs[-2]), abs=4 * found.standard_error)


def test_tuljapurkars_approximation_explains_the_loss_to_small_noise():
    noise = [THREE_STAGES * [a, 1, b] for a, b in itertools.product([0.97, 1.03], repeat=2)]
    found = fl.stochastic_growth_rate(noise)
    assert found.mean_rate - found.rate == pytest.approx(found.mean_rate - found.approximation, rel=0.01)


def test_the_steady_group_of_classes_outgrows_the_one_with_the_larger_mean():
    found = fl.stochastic_growth_rate([[[4, 0], [1, 1.1]], [[0.1, 0], [1, 1.1]]], steps=50)
    assert (found.rate, found.mean_rate) == pytest.approx((1.1, 2.05))
    assert "reducible" in str(found)


def test_a_periodic_life_cycle_grows_by_the_root_of_its_two_steps():
    found = fl.stochastic_growth_rate([[[0, 8], [0.5, 0]], [[0, 2], [0.25, 0]]])
    # Each of the two cohorts has this rate. Their sum follows the luckier, whose lead fades like 1/√steps.
    assert found.rate == pytest.approx((8 * 0.5 * 2 * 0.25) ** 0.25, rel=0.005)
    assert "periodic" in str(found)


@pytest.mark.parametrize(
    "matrices", [[[[2]], [[0]]], [[[0, 1], [0, 0]], [[0, 0], [1, 0]]], [[[0, 1], [0, 0]]]]
)
def test_certain_extinction_has_the_rate_zero(matrices):
    found = fl.stochastic_growth_rate(matrices)
    assert found.rate == 0 and "leaves no tree" in str(found)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (fl.transients, (FIBONACCI, [0, 0]), "zero in every class"),
        (fl.transients, (FIBONACCI, [1, 2, 3]), "a list of 2"),
        (fl.transients, ([[0, 0], [1, 0]], [1, 1]), "nilpotent"),
        (fl.stochastic_growth_rate, ([],), "no matrix"),
        (fl.stochastic_growth_rate, (FIBONACCI,), r"matrices\[0\] has shape"),
        (fl.stochastic_growth_rate, ([FIBONACCI, THREE_STAGES],), "2 and of 3 classes"),
        (fl.stochastic_growth_rate, ([FIBONACCI] * 2, [0.5, 0.4]), "add up to 0.9"),
        (fl.stochastic_growth_rate, ([FIBONACCI] * 2, [1]), "each matrix"),
    ],
)
def test_bad_input_is_explained(function, arguments, message):
    with pytest.raises(fl.InputError, match=message):
        function(*arguments)
