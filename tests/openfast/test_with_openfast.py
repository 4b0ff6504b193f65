"""Short runs of the real program, version 4.1 or 5. `python -m benchmarks.openfast_forms` makes the long ones."""

import numpy as np
import pytest

from benchmarks.offshore_on_openfast import differences
from benchmarks.openfast_decks import installed_deck, match_installed_openfast
from benchmarks.reference_runs import RUNS, reference, reference_wind
from cosim.control import Controller, actuators, nrel5mw, rainflow
from cosim.control.safety.brake import brake_application
from cosim.errors import RunError
from cosim.fatigue import damage_equivalent_load
from cosim.plants import ReducedPlant, Start
from cosim.wind import UniformWind, steady_wind, turbulent_wind
from openfast_bridge import OpenFastPlant
from openfast_bridge.program import program_version
from tests.editing import set_keys
from tests.plants.test_physics import scripted

pytestmark = pytest.mark.usefixtures("real_openfast")


@pytest.mark.parametrize("coupling", ["native", "embedded", "relay"])
def test_the_start_of_a_reference_run_is_repeated(coupling):
    # The reference is from 4.1.2. Version 5 solves for the initial accelerations after it first calls the controller,
    # so its loads at time zero differ from the reference and from those that the controller saw.
    run, controller = RUNS["5mw-ntm16"], Controller(nrel5mw(), rainflow(signal="RootMyc1", start=0.5))
    plant = OpenFastPlant(installed_deck("nrel5mw"), coupling=coupling, time_step=0.00625)
    ours, theirs = plant.run(reference_wind(run.wind), controller, duration=2, start=run.start), reference("5mw-ntm16")
    for channel in ("TwrBsMyt", "RootMyb1", "RotTorq", "BldPitch1"):
        # 0.2 % of the range is a fifth of the accuracy that is claimed for the reduced model.
        assert ours[channel][4::4] == pytest.approx(theirs[channel][1:81], abs=0.002 * np.ptp(theirs[channel]))
    offline = damage_equivalent_load(ours.since(0.5)["RootMyc1"], 4, 1.5)
    assert ours["RootMyc1_DEL"][-1] == pytest.approx(offline, rel=0.002)


@pytest.mark.parametrize("kind", ["field", "uniform"])
def test_our_wind_and_actuators_act_as_on_the_reduced_model(plant, kind):
    wind = turbulent_wind(12, turbulence="A", hub_height=90, size=140, duration=20, seed=1, grid=8, yaw=0.3, upflow=0.1)
    if kind == "uniform":
        wind = UniformWind(
            *np.array([[0, 3], [9, 14], [0, 0.5], [0, 1], [0, 0.3], [0.1, 0.3], [0.2, 0], [0, 2], [0, 0.1]]), 60, 100
        )

    def jump(measurements, demands):
        demands.pitch, demands.generator_torque = (0.1, 2e4) if measurements.time < 1.01 else (0.2, 3e4)

    controller = Controller(
        scripted(jump), actuators(pitch_frequency=6, max_pitch_rate=0.15, generator_time_constant=0.3)
    )
    theirs, ours = (
        one.run(wind, controller, duration=4, start=Start(1.2, 0.1, 0.2))
        for one in (OpenFastPlant(installed_deck("nrel5mw")), plant)
    )
    assert theirs.units == ours.units
    hub_wind = np.column_stack([theirs[f"Wind1Vel{axis}"] for axis in "XYZ"])
    assert np.abs(hub_wind - wind.at(theirs.time, 0, 0, 90)).max() < 1e-3  # m/s, the resolution of a packed .outb file
    for channel, share in {"GenTq": 0.001, "BldPitch1": 0.04, "RootMyc2": 0.03, "LSSTipMzs": 0.1}.items():
        assert ours[channel][8:] == pytest.approx(theirs[channel][8:], abs=share * np.ptp(theirs[channel])), channel


def test_a_deck_runs_from_any_folder_and_in_any_encoding(deck, tmp_path):
    def run(main_file):
        wind, controller = steady_wind(9, hub_height=90), Controller(nrel5mw())
        return OpenFastPlant(main_file).run(wind, controller, duration=0.2, start=Start(1.0, 0.0)).values

    expected = run(match_installed_openfast(deck))
    folder = deck.parent.rename(tmp_path / "Ana's deck, #2; 50% é!")
    for path in folder.rglob("*.dat"):
        path.write_bytes(path.read_text().replace("Airfoils/", "airfoils\\").encode("utf-16"))
    np.testing.assert_array_equal(run(folder / deck.name), expected)


def test_openfasts_own_message_is_shown(deck, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    set_keys(deck.parent / "ElastoDyn.dat", Method=9)
    plant = OpenFastPlant(match_installed_openfast(deck), coupling="relay")
    with pytest.raises(RunError, match=r"OpenFAST failed: .*Integration method must be"):
        plant.run(steady_wind(9, hub_height=90), Controller(), duration=1, start=Start(1.0, 0.0))


@pytest.mark.parametrize("coupling", ["native", "relay"])
def test_the_brake_stops_and_holds_the_rotor_as_on_the_reduced_model(turbine, coupling):
    wind, controller = steady_wind(8, hub_height=90), Controller(brake_application(turbine, 0.2))
    plants = (
        OpenFastPlant(installed_deck("nrel5mw"), coupling=coupling, channels=["HSSBrTq"]),
        ReducedPlant(turbine, channels=["HSSBrTq"]),
    )
    theirs, ours = (plant.run(wind, controller, duration=3, start=Start(0.05, 1.5)) for plant in plants)
    assert not theirs["GenSpeed"][-20:].any()
    for channel in ("GenSpeed", "RotTorq", "HSSBrTq"):
        error = ours[channel] - theirs[channel]
        assert np.sqrt(np.mean(error**2)) < 0.02 * np.ptp(theirs[channel]), channel


def test_the_start_of_a_reference_run_at_sea_is_repeated(real_openfast):
    if program_version(real_openfast) < (5,):
        pytest.skip("the offshore decks are those of OpenFAST 5")
    assert max(differences("tlp-16", duration=1, coupling="relay").values()) < 0.1
