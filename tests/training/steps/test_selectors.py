from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score, normalized_mutual_info_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.preprocessing import StandardScaler

from ictus_training.steps.cfs import CFS, ICFS, cut_points, symmetrical_uncertainty
from ictus_training.steps.filters import CorrelationFilter, Relief, VarianceFilter
from ictus_training.steps.projections import Compress, HighLowPCA, Standardize
from ictus_training.steps.ranking import RankAndEliminate

CLASSES = np.arange(400) % 2
NOISE = np.random.default_rng(0).normal(size=(400, 8))
TELLING = NOISE + 1.5 * CLASSES[:, None]


def kept(selector, *columns, classes=CLASSES):
    return selector.fit(np.column_stack(columns), classes).get_support(indices=True).tolist()


def test_discretisation_cuts_at_class_borders_and_not_in_noise():
    values = np.arange(90.0)
    assert cut_points(values, (values // 30 == 1).astype(int)) == [29.5, 59.5]
    assert cut_points(NOISE[:, 0], CLASSES) == []


def test_a_cut_must_pay_for_its_description():
    # A clean cut of 1 from n - 1 gains H(1/n) bits a row, and costs (log2(n - 1) + log2(7) - 2 H(1/n)) / n.
    assert cut_points(np.arange(6.0), np.array([1, 0, 0, 0, 0, 0])) == [0.5]
    assert cut_points(np.arange(7.0), np.array([1, 0, 0, 0, 0, 0, 0])) == []


def test_symmetrical_uncertainty_is_normalised_mutual_information():
    codes = np.digitize(TELLING.T, [0, 1, 2])
    expected = [normalized_mutual_info_score(row, CLASSES) for row in codes]
    assert symmetrical_uncertainty(codes, CLASSES) == pytest.approx(expected)


def test_cfs_finds_the_subset_that_an_exhaustive_search_does():
    features = np.column_stack([TELLING[:, :3], TELLING[:, 0] + NOISE[:, 5] / 9, NOISE[:, 6] + 0.7 * CLASSES])
    codes = [np.searchsorted(cut_points(column, CLASSES), column) for column in features.T]

    def merit(subset):
        relevance = sum(normalized_mutual_info_score(codes[each], CLASSES) for each in subset)
        redundancy = sum(normalized_mutual_info_score(codes[a], codes[b]) for a, b in combinations(subset, 2))
        return relevance / np.sqrt(len(subset) + 2 * redundancy)

    best = max((subset for size in range(1, 6) for subset in combinations(range(5), size)), key=merit)
    assert kept(CFS(locally_predictive=False), features, NOISE[:, 7]) == list(best)
    assert 1 < len(best) < 5


def test_cfs_adds_a_weak_feature_that_explains_what_the_strong_one_misses():
    missed = np.arange(400) < 40
    columns = CLASSES * ~missed, CLASSES * missed
    assert kept(CFS(locally_predictive=False), *columns) == [0]
    assert kept(CFS(), *columns) == [0, 1]


def test_icfs_drops_what_crowds_around_zero_and_what_has_a_deviation_between_such():
    crowded = NOISE[:, 3:5] ** 3 * np.where(CLASSES, 3, 0.03)[:, None] * [1, 10]
    columns = TELLING[:, 0] + 9, crowded, 20 * TELLING[:, 1] + 200, 500 * TELLING[:, 2] + 5000
    assert kept(CFS(), *columns) == [0, 1, 2, 3, 4]
    assert kept(ICFS(), *columns) == [0, 4]
    assert kept(ICFS(thresholds=(0.5, 100)), *columns) == [4]
    assert len(kept(ICFS(thresholds=(0, 1e9)), *columns)) == 1


def test_relief_finds_features_that_tell_only_together():
    exclusive_or = (NOISE[:, 1] > 0) ^ (NOISE[:, 4] > 0)
    assert kept(Relief(keep=2), NOISE[:, :5], classes=exclusive_or) == [1, 4]


def test_relief_scores_as_the_paper_defines():
    relief = Relief().fit([[0, 0], [1, 5], [9, 0], [10, 5]], [0, 0, 1, 1])
    assert relief.relevance_ == pytest.approx([0.9**2 - 0.1**2, -1])
    assert relief.kept_.tolist() == [0]


def test_ranking_scores_as_cross_validated_lda_does_and_elimination_drops_copies():
    features = np.column_stack([NOISE[:, 7], TELLING[:, :2], TELLING[:, 0], NOISE[:, 6]])
    selector = RankAndEliminate(shortlist=4, tolerance=0.02).fit(features, CLASSES)
    guesses = cross_val_predict(LinearDiscriminantAnalysis(), features[:, [1]], CLASSES, cv=StratifiedKFold(5))
    assert selector.scores_[0, 1] == pytest.approx(balanced_accuracy_score(CLASSES, guesses))
    assert selector.kept_.tolist() in ([1, 2], [2, 3])


def test_one_perfect_feature_is_all_that_two_stages_keep():
    assert kept(RankAndEliminate(), TELLING[:, :4], NOISE[:, 5] + 30 * CLASSES) == [4]


def test_the_variance_filter_drops_small_and_constant_features():
    assert kept(VarianceFilter(0.8), NOISE[:, :3] * [2, 0.5, 3]) == [0, 2]
    assert kept(VarianceFilter(), np.full(400, 0.1), NOISE[:, 0] * 1e-9) == [1]


def test_the_correlation_filter_keeps_the_first_of_alike_features_across_blocks():
    wide = np.random.default_rng(1).normal(size=(400, 300))
    wide[:, 7], wide[:, 290] = 3 * wide[:, 2] + NOISE[:, 0] / 9, -wide[:, 5]
    assert set(range(300)) - set(kept(CorrelationFilter(0.98), wide)) == {7, 290}


def test_pca_takes_the_chunks_of_masums_table():
    features = np.random.default_rng(2).normal(size=(400, 178)) * np.linspace(9, 1, 178)
    expected = PCA(svd_solver="full").fit_transform(features)[:, [*range(60), *range(142, 151)]]
    assert HighLowPCA(high=60, low=9, skip=27).fit_transform(features) == pytest.approx(expected, abs=1e-4)


def test_pca_uses_only_components_that_the_rows_span():
    assert HighLowPCA(high=1, low=2).fit(NOISE[:6]).kept_.tolist() == [0, 3, 4]
    assert HighLowPCA(high=60, low=9, skip=27).fit(NOISE).kept_.tolist() == list(range(8))


def test_scaling_agrees_with_scikit_learn_and_compression_tames_tails():
    assert Standardize().fit_transform(TELLING) == pytest.approx(StandardScaler().fit_transform(TELLING), abs=1e-6)
    assert Compress().fit_transform([[-2], [0], [2], [2], [198]]).ravel() == pytest.approx(
        [-np.log(2), 0, np.log(2), np.log(2), np.log(100)]
    )
    assert stats.skew(Compress().fit_transform(np.exp(2 * NOISE))).max() < 3
