import difflib

import numpy as np
import pytest

from cosim.study.case.turbine_overrides import with_overrides
from cosim.turbine import load_turbine
from cosim.wind import steady_wind
from openfast_bridge.deck import InputFile
from openfast_bridge.patching import Patch
from openfast_bridge.staging import ControllerLibrary, Deck, InitialState


def saved(patch, tmp_path):
    patch.save(tmp_path / "saved")
    return (tmp_path / "saved").read_bytes()


def test_a_patch_changes_the_values_of_one_line(tmp_path):
    (tmp_path / "part").write_text("RefHt 80\n")
    (tmp_path / "file").write_bytes(b"title \xb0\r\n 90  RefHt_Uni - a\r\n0.0 1.0, 2.0  Offset - b\r\n@part\r\nEND")
    patch = Patch(InputFile(tmp_path / "file"))
    patch.set("Offset", 7)
    patch.set("refht", 1.5)
    lines = [line.split()[:2] for line in saved(patch, tmp_path).decode().splitlines()]
    assert lines == [["title", "°"], ["90", "RefHt_Uni"], ["7", "Offset"], ["1.5", "RefHt"], ["END"]]


@pytest.mark.parametrize("folder", ["nrel5mw", "nrel5mw-v3.5", "nrel2p8", "nrel5mw-2b-free-yaw", "windpact-1.5mw"])
def test_a_staged_deck_is_the_same_turbine_with_the_same_lines(shared, tmp_path, folder):
    source = next((shared / "decks" / folder).rglob("*.fst"))
    turbine = load_turbine(source)
    deck, wind = Deck(source, turbine), steady_wind(10, hub_height=90, yaw=np.radians(30))
    staged = deck.stage(
        tmp_path,
        wind,
        InitialState(1, 0.1, np.radians(30)),
        ControllerLibrary(tmp_path / "a b.so"),
        time_step=0.025,
        first=5,
        last=9,
    )
    ignored = {"name", "source", "notes", "operation", "bladed_interface"}
    assert load_turbine(staged).model_dump(exclude=ignored) == turbine.model_dump(exclude=ignored)

    def keys(path):
        return [
            words[1] if len(words) > 1 else ""
            for words in map(str.split, path.read_text(errors="replace").splitlines())
        ]

    changes = difflib.SequenceMatcher(None, keys(source), keys(staged), autojunk=False).get_opcodes()
    assert [change[0] for change in changes] == ["equal"]
    servo, structure = InputFile(tmp_path / "ServoDyn.dat"), InputFile(tmp_path / "ElastoDyn.dat")
    assert (servo.integer("PCMode"), servo.integer("VSContrl"), servo.text("DLL_FileName")) == (
        5,
        5,
        "./a b.so",
    )
    # InflowWind's direction runs against yaw.
    assert (
        structure.number("NacYaw"),
        servo.number("YawNeut"),
        np.loadtxt(tmp_path / "wind.wnd", comments="!")[0, 2],
    ) == pytest.approx((30, 30, -30))


def test_changes_of_the_blade_and_the_sea_reach_the_staged_deck(shared, tmp_path):
    changes = {
        "monopile/monopile-beamdyn": {"blade_structure.edge_mode.damping_ratio": 0.1, "drivetrain.brake_torque": 1e7},
        "semi/semi": {"offshore.potential_flow.drift": None, "aerodynamics.unsteady_lift_range": [0.3, 0.9]},
    }
    for name, own in changes.items():
        source, folder = shared / "decks/iea15" / f"{name}.fst", tmp_path / name
        folder.mkdir(parents=True)
        wanted, library = with_overrides(load_turbine(source), own), ControllerLibrary(folder / "none")
        wind, initial = steady_wind(10, hub_height=150), InitialState(1, 0, 0)
        staged = load_turbine(
            Deck(source, wanted).stage(folder, wind, initial, library, time_step=0.025, first=0, last=1)
        )
        assert (staged.blade_sections, staged.blade_structure) == (None, wanted.blade_structure)
        assert (staged.drivetrain, staged.offshore.potential_flow) == (
            wanted.drivetrain,
            wanted.offshore.potential_flow,
        )
        assert staged.aerodynamics.unsteady_lift_range == wanted.aerodynamics.unsteady_lift_range
