"""There is one door to the DAC."""

import ast

from battery_cycler.bench import TWIN_BENCH, Corrections
from battery_cycler.cell import any_cell
from battery_cycler.rigs import State, open_board
from battery_cycler.rigs.relays import Refused
from battery_cycler.twin import Twin
from tests.support.harness import ROOT, plan_text, simulate


def test_only_the_door_has_the_chip():
    def names(path):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        return {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes}

    source = ROOT / "src/cycler"
    users = [path for path in source.rglob("*.py") if names(path) & {"AD5680", "_Drive__dac"}]
    assert {str(path.relative_to(source)) for path in users} == {
        "rigs/board/drive.py",
        "twin/board.py",
    }


def test_the_drive_cannot_be_set_freely_while_it_could_reach_a_cell():
    twin = Twin(TWIN_BENCH.bench, any_cell())
    parts = open_board(TWIN_BENCH.bench, twin, Corrections(), lambda *_: None)

    def is_free():
        try:
            parts.drive.set_without_cell(4.0)
        except Refused:
            return False
        return True

    assert not is_free(), "a killed program may have left the poles closed"
    twin.clock.spin(1)
    assert is_free()
    parts.interlock.go(State.SENSING)
    twin.clock.spin(1)
    assert not is_free()
    parts.interlock.found_no_cell()
    assert is_free()
    parts.interlock.go(State.OPEN)
    assert not is_free(), "the poles are still moving"
    twin.clock.spin(1)
    parts.interlock.go(State.SENSING)
    assert not is_free(), "a cell may have been connected since"


def test_a_write_that_the_bus_spoilt_is_repeated(tmp_path):
    def spoil(launched):
        analog = launched.ports.board.analog
        analog.set_drive(analog.target + 0.05, launched.ports.clock.now())

    result = simulate(tmp_path, plan_text("- Charge at 100 uA for 5 s"), at={2.01: spoil})
    assert result.status == "finished"
    assert max(point[2] for point in result.between(2.1, 5)) < 103e-6
