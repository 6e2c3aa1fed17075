import random

import pytest

from vk_trace.growth.shape import shape_of

FRAMES = range(200)


def rise(shape):
    return shape_of([(frame, shape(frame)) for frame in FRAMES]).rate


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (lambda f: 3 * f, 3),
        (lambda f: f // 10, 0.1),
        (lambda f: f + 1000 * (f > 120), 1),  # a level is loaded on the way
        (lambda f: f if f < 195 else 0, 1),  # teardown
        (lambda f: 7, 0),
        (lambda f: min(f, 160), 0),  # a long load
        (lambda f: 1000 * (f > 100), 0),
        (lambda f: f % 50, 0),  # a cache that is emptied
        (lambda f: max(f - 190, 0), 0),
        (lambda f: -f, 0),
    ],
)
def test_shapes(shape, expected):
    assert rise(shape) == pytest.approx(expected)


def test_noise_is_never_growth_and_does_not_hide_it():
    for seed in range(300):
        noise = random.Random(seed).randrange
        assert rise(lambda frame, noise=noise: noise(1000)) == 0
        assert rise(lambda frame, noise=noise: 100 * min(frame, 120) + noise(2) * 250) == 0
        rare = lambda noise=noise: 400 * (noise(12) == 0) + 900 * (noise(12) == 0)  # noqa: E731
        assert rise(lambda frame, rare=rare: 100 * min(frame, 120) + rare()) == 0
        assert rise(lambda frame, noise=noise: 100 * frame + noise(300)) == pytest.approx(100, 0.1)


def test_a_few_frames_say_nothing():
    assert shape_of([(frame, frame) for frame in range(7)]) is None
