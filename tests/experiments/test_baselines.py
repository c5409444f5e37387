import numpy as np

from gr_bec_learn.channels import parse_channel
from gr_bec_learn.experiments import baselines


def test_a_fixed_rate_counts_whole_codewords():
    pattern = np.array([1] * 4 + [0] * 8 + [1] * 5 + [0] * 7, bool)
    assert baselines.fixed(pattern, (8, 12)) == (8, 0.5)


def test_no_fixed_k_beats_the_best():
    pattern = parse_channel("burst:0.2,3").erasures(1003)
    k, best = baselines.best_fixed(pattern, 16)
    every = [baselines.fixed(pattern, (k, 16)).delivered for k in range(1, 17)]
    assert best.delivered == max(every) == every[k - 1]


def test_the_worst_report_is_remembered_for_ten_windows():
    rule = baselines.WorstRecentRule(0.125)
    rule.observe([(64, 32)])
    found = []
    for _ in range(10):
        rule.observe([(64, 0)])
        found.append(rule.dimension(64))
    assert found == [24] * 9 + [56]
