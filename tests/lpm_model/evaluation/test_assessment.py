from lpm_model import solve
from lpm_model.evaluation.assessment import assess


def test_overfitting_is_warned_of_and_a_sound_fit_is_not(random_gains):
    gains = random_gains(9000, 6, 8)
    overfitted = assess(solve(gains[:20], 1.04), gains[:20], gains[3000:])
    assert overfitted.fresh.score.lpm1.value > 2 * overfitted.plan.lpm
    assert any("Raise scenarios.paths" in warning for warning in overfitted.warnings)
    assert 'preset = "steady-2"' in overfitted.warnings[0]
    assert assess(solve(gains[:3000], 1.04, policy="open_loop"), gains[:3000], gains[3000:]).warnings == ()
