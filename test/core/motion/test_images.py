"""The motion stage's kernels against SciPy and plain numpy."""

import numpy as np
import pytest
from scipy import ndimage

from spef_emcc_ros.core.flow import spread_of
from spef_emcc_ros.core.motion.alignment import Alignment, best_shift, flow_field
from spef_emcc_ros.core.motion.frames import Frame
from spef_emcc_ros.core.motion.images import blur, enlarge, halve
from spef_emcc_ros.core.motion.matching import best_match, tensors
from spef_emcc_ros.core.motion.normal_equations import _STIFFNESS, fitted_step
from spef_emcc_ros.core.motion.warping import warp

ROWS, COLUMNS = 96, 128


@pytest.fixture
def stack():
    return 5 * ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(2, ROWS, COLUMNS)), (0, 2, 2)
    ).astype("f4")


def block_means(image):
    return image.reshape(ROWS // 4, 4, COLUMNS // 4, 4).mean((1, 3))


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 5), (3, 2, 2), (2, 7, 1), (2, 70, 90), (2, 5, 3000)])
def test_blur_and_enlarge(shape):
    stack, taps = np.random.default_rng(0).random(shape, "f4"), np.outer([0.2, 0.6, 0.2], [0.2, 0.6, 0.2])
    assert np.allclose(blur(stack, 0.2), ndimage.convolve(stack, taps[None], mode="nearest"), atol=1e-5)
    assert np.array_equal(blur(stack[0], 0.2, 2), blur(blur(stack, 0.2), 0.2)[0])
    larger = [ndimage.zoom(image, 4, order=1, mode="nearest", grid_mode=True) for image in stack]
    assert np.allclose(enlarge(stack, 4), larger, atol=1e-5)


def test_halve(stack):
    assert np.allclose(halve(stack, 2), [block_means(image) for image in stack], atol=1e-5)


@pytest.mark.parametrize("roughness", [0, 0.05])
def test_warp(stack, roughness):
    steps = flow_field(np.array([0.05, 0.01, -0.1, -0.02, 0.1, 0.01, 0, 0]), ROWS, COLUMNS)
    steps += np.random.default_rng(1).uniform(-roughness, roughness, steps.shape)
    sources = np.indices((ROWS, COLUMNS)) - steps[::-1] * COLUMNS
    expected = [ndimage.map_coordinates(image, sources, order=1) for image in stack]
    assert np.allclose(warp(stack, steps), expected, atol=1e-4)
    filled = [ndimage.map_coordinates(image, sources, order=1, cval=7) for image in stack]
    assert np.allclose(warp(stack, steps, np.full_like(stack, 7)), filled, atol=1e-4)


def test_the_fitted_step_is_numpys_least_squares(stack):
    patches, flow = tensors(stack, np.roll(stack, 1, 2), 8), np.linspace(-1, 1, 8)
    votes = np.random.default_rng(2).random(patches.shape[1:], "f4")
    step, agreement = fitted_step(patches, votes, flow, 1e6)
    xx, xy, yy, x_error, y_error, error, energy = patches
    assert np.allclose(agreement, ((energy - error) / (energy + 0.4)) ** 2)
    fields = np.array([flow_field(term, *votes.shape) for term in np.eye(8)])
    weights = agreement * votes / (xx + yy + 0.01)
    matrix = np.einsum("iarc,abrc,jbrc->ij", fields, weights * [[xx, xy], [xy, yy]], fields)
    vector = np.einsum("iarc,arc->i", fields, weights * [x_error, y_error])
    scale = matrix[0, 0] + matrix[3, 3]
    damped = matrix + scale * (_STIFFNESS + 0.001 * np.eye(8))
    assert np.allclose(step, np.linalg.solve(damped, vector - scale * _STIFFNESS @ flow), atol=1e-3)


def test_the_spread_is_the_deviation_along_the_narrowest_axis(stack):
    y, x = np.indices((ROWS, COLUMNS))
    weight = np.abs(stack[0]) * (np.abs(x - y) < 30)
    covariance = np.cov([x.ravel() / COLUMNS, y.ravel() / ROWS], aweights=weight.ravel(), ddof=0)
    assert spread_of(weight) == pytest.approx(np.sqrt(12 * np.linalg.eigvalsh(covariance)[0]))


def test_tensors(stack):
    after = np.roll(stack, 1, 2)
    (down, right), change = np.gradient((stack + after) / 2, axis=(1, 2)), stack - after
    products = right**2, right * down, down**2, right * change, down * change, change**2, stack**2 + after**2
    for ours, product in zip(tensors(stack, after, 4), products, strict=True):
        assert np.allclose(ours[1:-1, 1:-1], block_means(product.sum(0))[1:-1, 1:-1], atol=1e-4)


@pytest.mark.parametrize("step", [(0, 0), (2, -1), (-1, 2)])
def test_the_best_match_is_the_true_step(stack, step):
    at_rest, least, squared_step = best_match(stack, np.roll(stack, step, (1, 2)), 2, 4)[:, 2:-2, 2:-2]
    assert (squared_step == np.dot(step, step)).all()
    assert not least.any()
    assert at_rest.all() == any(step)


def test_a_flow_is_found_from_no_guess_and_despite_an_object(stack):
    flow, patches = np.array([0.05, 0.01, -0.03, -0.02, 0.03, 0.01, 0, 0]), (ROWS // 8, COLUMNS // 8)
    moved = warp(stack, flow_field(flow, ROWS, COLUMNS))
    moved[:, 20:60, 20:60] = stack[:, 20:60, 20:60]
    before, after = Frame(stack), Frame(moved)
    alignment = Alignment(before, after, np.ones(patches, "f4"), np.zeros((2, *patches), "f4"))
    fit = alignment.fit(best_shift(before, after))
    assert np.abs(flow_field(fit.flow - flow, *patches)).mean() * COLUMNS < 0.1
