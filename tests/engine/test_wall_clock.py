from tests.support.harness import plan_text, simulate


def test_a_clock_that_is_not_synchronised_is_noted_and_so_is_its_jump(tmp_path):
    def no_network(launched):
        launched.ports.clock.synchronised = False

    def network(launched):
        launched.ports.clock.synchronised = True
        launched.ports.clock.epoch += 7200

    result = simulate(tmp_path, plan_text("- rest: 60 s"), prepare=no_network, at={20: network})
    doubt, jump, trust = result.details("clock")
    assert "not synchronised" in doubt
    assert "forward by 2 h (+7200.0 s)" in jump
    assert "follows network time" in trust
    assert result.column("Duration / s") == [60]


def test_a_good_clock_makes_no_event(tmp_path):
    assert not simulate(tmp_path, plan_text("- rest: 60 s")).details("clock")
