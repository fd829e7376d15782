"""What every feature set in the registry promises."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_models.errors import RecipeError
from ictus_models.features.base import EpochShape
from ictus_models.features.registry import FEATURE_SETS, feature_set
from ictus_models.recipe import Recipe
from ictus_signals.errors import RateError
from ictus_signals.lanes import as_lanes
from tests.support.features import coloured_noise, engine_for

RATE_HZ = 173.61
N = 347
TIMES = np.arange(N)
NOISE = np.column_stack([coloured_noise(N, seed) for seed in range(3)]).astype(np.float32)
HARD = {
    "zeros": 0 * TIMES,
    "flat": 0 * TIMES + 1234.5,
    "ramp": TIMES,
    "step": 100.0 * (TIMES > 100),
    "spike": 1e4 * (TIMES == 50),
    "tone": 50 * np.sin(TIMES * 2 * np.pi * 8 / N),
    "alternating": (-1.0) ** TIMES,
    "huge": 1e9 * NOISE[:, 0],
    "tiny": 1e-30 * NOISE[:, 0],
}

pytestmark = pytest.mark.parametrize("name", sorted(FEATURE_SETS))


def by_name(name, samples):
    engine = engine_for(name, samples, RATE_HZ)
    return dict(zip(engine.names, engine.compute(as_lanes(samples)), strict=True))


def test_every_value_has_a_name_of_its_own_and_nothing_else_is_written(name):
    kind = feature_set(name)
    features = kind(EpochShape(RATE_HZ, N, ["A", "B", "C"]), kind.Options())
    out, epoch = np.full(len(features.names) + 2, np.nan, np.float32), as_lanes(NOISE)
    features.compute(epoch, out[1:-1])
    assert len(set(features.names)) == len(features.names) > 0
    assert np.isfinite(out[1:-1]).all()
    assert np.isnan(out[[0, -1]]).all()
    assert np.array_equal(epoch, as_lanes(NOISE))


def test_degenerate_and_extreme_signals_give_finite_values(name):
    engine = engine_for(name, NOISE, RATE_HZ)
    for label, signal in HARD.items():
        for samples in (np.column_stack([signal] * 3), np.column_stack([signal, NOISE[:, 1:]])):
            assert np.isfinite(engine.compute(as_lanes(samples.astype(np.float32)))).all(), label


def test_values_follow_the_channel_that_their_name_gives(name):
    straight, swapped = by_name(name, NOISE), by_name(name, NOISE[:, ::-1])
    mirrored = [label.replace("C0", "@").replace("C2", "C0").replace("@", "C2") for label in straight]
    assert [swapped[label] for label in mirrored] == pytest.approx(list(straight.values()), rel=1e-3, abs=1e-4)


def test_padding_lanes_have_no_effect(name):
    engine = engine_for(name, NOISE, RATE_HZ)
    dirty = as_lanes(NOISE)
    dirty[:, 3:] = 999
    assert np.array_equal(engine.compute(dirty), engine.compute(as_lanes(NOISE)))


def test_threads_share_one_instance(name):
    engine = engine_for(name, NOISE, RATE_HZ)
    epochs = [as_lanes(np.roll(NOISE, 10 * shift, axis=0) * (1 + shift)) for shift in range(24)]
    alone = [engine.compute(epoch) for epoch in epochs]
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(engine.compute, epochs)), alone)
    assert not np.array_equal(alone[0], alone[1])


@settings(max_examples=12)
@given(rate_hz=st.floats(1, 600), length_s=st.floats(1, 3), n_channels=st.sampled_from([1, 2, 17]))
def test_any_epoch_shape_works_or_is_refused_clearly(name, rate_hz, length_s, n_channels):
    samples = np.random.default_rng(0).normal(0, 30, (round(rate_hz * length_s), n_channels)).astype(np.float32)
    try:
        engine = engine_for(name, samples, rate_hz)
    except (RateError, RecipeError):
        assert rate_hz < 100
    else:
        assert np.isfinite(engine.compute(as_lanes(samples))).all()


def test_options_survive_a_model_file_and_misspelt_ones_are_refused(name):
    recipe = Recipe(features={name: {}})
    assert Recipe.model_validate_json(recipe.model_dump_json()) == recipe
    with pytest.raises(RecipeError, match="colour: is not a known key"):
        recipe.changed(features={name: {"colour": 1}})
