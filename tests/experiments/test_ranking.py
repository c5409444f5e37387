import shlex

import numpy as np
import pytest

from gr_bec_learn import Settings
from gr_bec_learn.channels import parse_channel
from gr_bec_learn.cli.main import build_parser
from gr_bec_learn.cli.options import settings_from
from gr_bec_learn.experiments.ranking import affordable_frames, rank


def test_every_strategy_meets_every_rule_on_the_same_terms():
    terms = Settings(target_error=0.05, max_codeword=32, window=128)
    ranking = rank(parse_channel("burst:0.2,4").erasures(3000), terms)
    assert len({(e.settings.strategy, e.settings.rule) for e in ranking.entries}) == 15
    assert {(e.settings.target_error, e.settings.max_codeword) for e in ranking.entries} == {
        (0.05, 32)
    }
    delivered = [entry.delivered for entry in ranking.entries]
    assert delivered == sorted(delivered, reverse=True)
    assert 0 < delivered[0] <= ranking.arrived
    assert ranking.best_within_target.block_error <= 0.05


def test_tracking_wins_where_the_channel_changes():
    ranking = rank(parse_channel("steps:0.05@0,0.5@5000,0.1@12000").erasures(20_000), Settings())
    assert (ranking.best.settings.strategy, ranking.best.settings.rule) == ("periodic", "tracking")


def test_the_fixed_rate_in_hindsight_has_no_rank():
    ranking = rank(np.arange(640) % 4 == 0, Settings(max_codeword=64))
    assert ranking.hindsight.settings.rate == (48, 64)
    assert (ranking.hindsight.delivered, ranking.hindsight.queries) == (480, 0)
    assert ranking.best.delivered < 480


def test_options_parse_back_to_the_settings():
    terms = Settings(target_error=1e-7, max_codeword=50, erasure_guess=0.1, horizon=400)
    ranking = rank(parse_channel("bec:0.2").erasures(900), terms)
    assert ranking.frames == 400
    for entry in (*ranking.entries, ranking.hindsight):
        words = ["simulate", "--channel", "bec:0", *shlex.split(entry.options)]
        assert settings_from(build_parser().parse_args(words)) == entry.settings


@pytest.mark.parametrize("frames", [1, 2, 3, 300])
@pytest.mark.parametrize("erased", [False, True])
def test_tiny_and_extreme_patterns(frames, erased):
    ranking = rank(np.full(frames, erased), Settings())
    assert ranking.hindsight.delivered == (0 if erased else frames)
    assert ranking.best.delivered <= ranking.hindsight.delivered


def test_a_million_frames_are_ranked_whole_but_tiny_windows_get_fewer():
    assert affordable_frames(Settings()) >= 10**6
    assert affordable_frames(Settings(max_codeword=64)) >= 10**6
    assert affordable_frames(Settings(window=4)) < 10**5
