import sys

import numpy as np
import pytest
from imblearn.combine import SMOTEENN, SMOTETomek
from imblearn.over_sampling import ADASYN, SMOTE, RandomOverSampler
from imblearn.under_sampling import NearMiss, RandomUnderSampler

from ictus_models.recipe import load_recipe
from ictus_signals.errors import MissingExtraError
from ictus_training.estimators import check_steps
from ictus_training.steps.kinds import BALANCERS


def rows(counts, apart=3.0):
    classes = np.repeat([0, 1, 2], counts)
    features = np.random.default_rng(0).normal(size=(len(classes), 3)) + apart * (classes[:, None] == 2)
    return features.astype(np.float32), classes


@pytest.mark.parametrize("kind", BALANCERS)
@pytest.mark.parametrize("counts", [(20, 10, 200), (130, 70, 30)], ids=["few ictal", "few interictal"])
def test_the_smaller_side_reaches_the_ratio_and_early_and_late_both_stay(kind, counts):
    features, classes = BALANCERS[kind](ratio=0.75).resample(*rows(counts), 0)
    early, late, interictal = np.bincount(classes)
    assert min(early + late, interictal) / max(early + late, interictal) == pytest.approx(0.75, abs=0.06)
    assert 1 < early / late < 3
    assert (features.dtype, len(features)) == (np.float32, len(classes))


@pytest.mark.parametrize("kind", BALANCERS)
@pytest.mark.parametrize("counts", [(1, 0, 2), (1, 1, 9), (2, 1, 30), (9, 2, 1), (4, 0, 5)])
@pytest.mark.parametrize("apart", [0, 100])
def test_tiny_classes_keep_both_sides(kind, counts, apart):
    classes = BALANCERS[kind]().resample(*rows(counts, apart), 0)[1]
    assert 0 < np.count_nonzero(classes == 2) < len(classes)


@pytest.mark.parametrize("kind", BALANCERS)
def test_rows_that_are_even_enough_are_left_alone(kind):
    features, classes = rows((30, 30, 100))
    assert np.array_equal(BALANCERS[kind](ratio=0.5).resample(features, classes, 0)[0], features)


@pytest.mark.parametrize(
    ("kind", "theirs"),
    [
        ("random_over", RandomOverSampler(random_state=4)),
        ("smote", SMOTE(random_state=4)),
        ("adasyn", ADASYN(random_state=4)),
        ("random_under", RandomUnderSampler(random_state=4)),
        ("near_miss", NearMiss()),
        ("smote_enn", SMOTEENN(random_state=4)),
        ("smote_tomek", SMOTETomek(random_state=4)),
    ],
)
def test_two_classes_come_out_as_from_imbalanced_learn(kind, theirs):
    features, classes = rows((40, 0, 160), apart=1)
    expected = theirs.set_params(sampling_strategy=0.5).fit_resample(features, classes)[0]
    found = BALANCERS[kind](ratio=0.5).resample(features, classes, 4)[0]
    assert sorted(found.tolist()) == sorted(expected.tolist())


def test_a_missing_library_names_the_install_command_and_other_recipes_do_not_need_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "imblearn", None)
    check_steps(load_recipe("default"))
    with pytest.raises(MissingExtraError, match=r"pip install '.\[papers\]'"):
        check_steps(load_recipe("default").changed(balancing={"kind": "smote"}))
