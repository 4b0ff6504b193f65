"""The supervisor and the faults, as a case gives them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.reference_runs import RUNS, SETTLED, peak_errors, reference, reference_wind
from cosim.errors import InputError, RunError
from cosim.study import Case
from cosim.turbine import load_turbine
from openfast_bridge.deck import InputFile
from openfast_bridge.program import program_version
from openfast_bridge.staging import ControllerLibrary, InitialState
from tests.hosts import build

pytestmark = pytest.mark.usefixtures("quick")

WATCHER = """
class Watcher:
    calls = []

    def step(self, measurements, demands):
        seen = measurements.generator_speed, measurements.root_out_of_plane_moment[2], measurements.rotor_speed
        self.calls.append((measurements.time, *seen))
        if measurements.time > 99:
            raise KeyError("tired")
"""


@pytest.fixture
def simulate(write):
    def simulate(text, turbine="nrel5mw", controller="nrel5mw"):
        case = Case(write("case.yaml", f"turbine: {turbine}\ncontroller: {controller}\n{text}"))
        case.check()
        simulate.case, (chain,) = case, case.chains.values()
        return case.simulate(chain, case.run_matrix[0])

    return simulate


def at(result, name, *times):
    return result[name][np.searchsorted(result.time, np.subtract(times, 1e-6))].tolist()


def test_grid_loss_follows_openfast(simulate, shared, deck):
    theirs = reference("5mw-grid-loss").since(SETTLED)
    text = f"""plant: reduced
wind: {{file: {shared}/reference/wind/ntm16.bts}}
initial: {{rotor_speed_rpm: 12.1, pitch_deg: 12.1}}
supervisor: {{emergency_pitch_rate_deg_s: 8}}
events: [{{type: grid_loss, time: 20}}]
duration: {theirs.duration:g}"""
    ours = simulate(text, deck)
    assert max(map(abs, peak_errors(ours, theirs).values())) < 2
    assert ours["BldPitch1"] == pytest.approx(theirs["BldPitch1"], abs=0.3)  # a time step of feathering is 0.2 deg
    assert ours["RotSpeed"] == pytest.approx(theirs["RotSpeed"], abs=0.1)
    assert ours["TwrBsMyt"].min() == pytest.approx(theirs["TwrBsMyt"].min(), rel=0.02)


def test_idling_follows_openfast(simulate, deck):
    simulate("plant: reduced\nload_cases: {dlc: 6.4, speeds: 22, yaw_deg: 0, seeds: 1}\nduration: 1", deck)
    case, theirs = simulate.case, reference("5mw-idling").since(SETTLED)
    run_spec = replace(case.run_matrix[0], duration=theirs.duration, start=RUNS["5mw-idling"].start)
    ours = case.simulate(case.chains["nrel5mw"], run_spec, reference_wind("ntm22.bts"))
    assert max(map(abs, peak_errors(ours, theirs).values())) < 10
    assert (ours["GenTq"] == 0).all()


@pytest.mark.parametrize(("model", "speed", "pitch"), [("eog", 13.4, 7.5), ("ecd", 11.4, 0)])
def test_gusts_follow_openfast(simulate, deck, model, speed, pitch):
    theirs = reference(f"5mw-{model}").since(SETTLED)
    text = f"""plant: reduced
wind: {{steady: {speed}, gust: {model}, gust_time: 20{", towards: right" * (model == "ecd")}}}
initial: {{rotor_speed_rpm: 12.1, pitch_deg: {pitch}}}
duration: {theirs.duration:g}"""
    assert max(map(abs, peak_errors(simulate(text, deck), theirs).values())) < 4


def test_a_normal_stop_feathers_at_its_rate_and_sheds_the_load(simulate):
    result = simulate("wind: {steady: 18}\nevents: [{type: stop, time: 5}]\ndiscard: 10\nduration: 50")
    before, after, end = at(result, "BldPitch2", 15, 25, 60)
    assert (after - before, end) == pytest.approx((30, 90), abs=0.01)
    assert at(result, "GenPwr", 14.9, 20) == pytest.approx([5000, 0], abs=20)
    assert at(result, "SupMode", 14.9, 15.1, 60) == [0, 3, 1]
    assert abs(result["RotSpeed"][-1]) < 0.5


def test_an_emergency_stop_drops_the_generator_and_overrides_a_normal_one(simulate):
    events = "events: [{type: stop, time: 1}, {type: emergency_stop, time: 2}]"
    result = simulate(f"wind: {{steady: 18}}\n{events}\ndiscard: 0\nduration: 6")
    assert np.diff(at(result, "BldPitch1", 1, 2, 3)) == pytest.approx([3, np.degrees(0.1745)], abs=1e-3)
    assert at(result, "GenTq", 1.975)[0] > 30
    assert not result.since(2)["GenTq"].any()


def test_overspeed_sets_off_an_emergency_stop(simulate):
    text = "wind: {steady: 18}\nevents: [{type: grid_loss, response: none}]\ndiscard: 0\nduration: 30\n"
    controller = "{type: nrel5mw, max_pitch_rate: 0}"
    assert simulate(text, controller=controller)["RotSpeed"].max() > 15
    result = simulate(text + "supervisor: {overspeed_ratio: 1.1}", controller=controller)
    assert result["RotSpeed"][result["SupTrip"].argmax()] == pytest.approx(1.1 * 12.1, abs=0.03)
    assert result["RotSpeed"].max() < 14


@pytest.mark.parametrize(("speed", "stops"), [(25, False), (26, True)])
def test_cut_out_waits_for_a_whole_mean(simulate, speed, stops):
    result = simulate(f"wind: {{steady: {speed}}}\nsupervisor: {{cut_out_time: 12}}\ndiscard: 0\nduration: 20")
    assert at(result, "SupTrip", 11.9, 12.1, 20) == [0, 2 * stops, 2 * stops]


@pytest.mark.parametrize(("speed", "controller"), [(7, "nrel5mw"), (12, "baseline"), (24, "nrel5mw")])
def test_a_start_ends_where_production_is(simulate, speed, controller):
    text = f"wind: {{steady: {speed}}}\ndiscard: 0\nduration: 150\n"
    steady = simulate(text, controller=controller).since(130)
    result = simulate(text + "events: [{type: start, time: 10}]", controller=controller)
    assert at(result, "BldPitch1", 0, 10, 15) == pytest.approx([90, 90, 80], abs=0.01)
    assert result["RotSpeed"].max() < 1.06 * 12.1
    assert result.since(130)["GenPwr"].mean() == pytest.approx(steady["GenPwr"].mean(), rel=0.02)


def test_a_controller_is_called_only_while_it_has_the_turbine(simulate, write):
    write("watcher.py", WATCHER)
    controller = "{type: nrel5mw, with: [{python: 'watcher.py:Watcher'}]}"
    with pytest.raises(RunError, match=r"at 99\.025 s: KeyError: 'tired' \(.*watcher\.py:8\)"):
        simulate("wind: {steady: 20}\nevents: start\ndiscard: 0\nduration: 100", controller=controller)
    calls = simulate.case.chains["nrel5mw"].own.stages[1].build.calls
    assert calls[0][-1] == pytest.approx(0.97 * 1.267, rel=0.01)  # the rotor speed at which a start hands over
    simulate("wind: {steady: 20}\nevents: {type: stop, time: 1}\ndiscard: 0\nduration: 100", controller=controller)
    assert calls[-1][0] == 1


@pytest.mark.parametrize("reading", ["zero", "frozen"])
def test_only_the_controller_loses_a_sensor(simulate, write, reading):
    write("watcher.py", WATCHER)
    loss = f"{{type: sensor_loss, signals: [generator_speed, blade_root], time: 2, reading: {reading}}}"
    controller = f"{{python: 'watcher.py:Watcher', events: [{loss}]}}"
    result = simulate("wind: {steady: 9}\ndiscard: 0\nduration: 4", controller=controller)
    seen = np.array(simulate.case.chains["controller"].own.stages[0].build.calls)
    assert seen[:80, 2] == pytest.approx(1e3 * result["RootMyc3"][:80], rel=1e-5)
    assert (seen[80:, 1:3] == (seen[79, 1:3] if reading == "frozen" else 0)).all()
    assert seen[:, 3] == pytest.approx(result["RotSpeed"] * np.pi / 30, rel=1e-5)
    assert result["GenPwr"] == pytest.approx(0.944 * result["GenTq"] * result["GenSpeed"] * np.pi / 30, rel=1e-5)


def test_failed_pitch_drives_do_not_follow_the_stop(simulate):
    events = "[{type: stuck_blade, time: 1, blade: 2}, {type: pitch_runaway, time: 3, blade: 3, rate_deg_s: 5}]"
    result = simulate(
        f"wind: {{steady: 18}}\nevents: {events}\nactuators: {{pitch_frequency_hz: 1}}\ndiscard: 0\nduration: 15"
    )
    assert np.ptp(result.since(1)["BldPitch2"]) == 0
    assert np.diff(at(result, "BldPitch3", 3.5, 4.5)) == pytest.approx(-5, abs=1e-3)
    assert [result[f"BldPitch{blade}"][-1] for blade in (1, 3)] == pytest.approx([90, 0], abs=0.01)
    assert at(result, "SupMode", 1.15, 1.2, 3.15, 3.2) == [0, 3, 3, 4]


def test_a_yaw_drive_runs_away(simulate):
    result = simulate(
        "wind: {steady: 9}\nevents: {type: yaw_error, time: 2, angle_deg: -12, rate_deg_s: 2}\ndiscard: 0\nduration: 12"
    )
    assert at(result, "NacYaw", 2, 5, 12) == pytest.approx([0, -6, -12], abs=0.1)


def test_a_locked_rotor_stays_where_it_is_put(simulate):
    result = simulate("load_cases: {dlc: 7.1, yaw_deg: 90, azimuth_deg: 30}\ndiscard: 0\nduration: 5")
    assert result["Azimuth"] == pytest.approx(30, abs=0.5)  # the shaft twists
    assert result["NacYaw"] == pytest.approx(-90, abs=0.1)
    assert abs(result["GenSpeed"]).max() < 1e-9


class TestOnAStandInForOpenFast:
    @pytest.fixture(autouse=True)
    def stand_in(self, monkeypatch):
        monkeypatch.setenv("OPENFAST", str(build("fake_openfast")))
        program_version.cache_clear()

    @pytest.mark.parametrize("plant", ["reduced", "openfast"])
    def test_faults_act_on_a_third_party_library(self, simulate, deck, plant):
        events = "[{type: sensor_loss, signals: generator_speed, time: 0.5}, {type: grid_loss, time: 1}]"
        result = simulate(
            f"plant: {plant}\nwind: {{steady: 9}}\nevents: {events}\ndiscard: 0\nduration: 2",
            deck,
            f"{{dll: {build('foreign_controller', library=True)}}}",
        )
        assert at(result, "GenTq", 0.475)[0] > 15  # its torque is 2 N m s² times the square of the speed
        assert not result.since(0.5)["GenTq"].any()
        assert at(result, "SupMode", 1.175, 1.2) == [0, 4]

    def test_the_staged_deck_follows_changes_or_refuses_them(self, deck, write, tmp_path):
        text = f"turbine: {deck}\nturbine_changes: {{nacelle.yaw_stiffness: 0}}\nload_cases: {{dlc: 7.1}}\n"
        case = Case(
            write("case.yaml", text + "controller: {type: nrel5mw, turbine_changes: {nacelle: {yaw_damping: 5}}}")
        )
        plant = case.plant_of(case.chains["nrel5mw"], case.run_matrix[0])
        initial, calm = (
            InitialState(0, 1.5, 0, azimuth=np.pi / 6),
            Case(case.path, ["load_cases={dlc: 4.1}"]).run_matrix[0],
        )
        staged = plant._deck.stage(
            tmp_path, calm.wind(), initial, ControllerLibrary(tmp_path), time_step=0.025, first=0, last=1
        )
        turbine = load_turbine(staged)
        assert (turbine.nacelle.yaw_stiffness, turbine.nacelle.yaw_damping) == (0, 5)
        assert (turbine.aerodynamics.induction, turbine.aerodynamics.unsteady_lift) == ("none", False)
        assert not turbine.drivetrain.variable_speed
        assert InputFile(tmp_path / "ElastoDyn.dat").number("Azimuth") == pytest.approx(30)
        with pytest.raises(InputError, match=r"turbine_changes: OpenFAST's deck cannot .* rotor\.precone"):
            Case(case.path, ["turbine_changes={rotor.precone: 0}"]).check()


def test_an_emergency_stop_applies_the_brake_below_its_speed(simulate):
    text = "wind: {steady: 14}\ndiscard: 0\nduration: 30\nchannels: HSSBrTq\nsupervisor: {brake_speed_ratio: 0.5}\n"
    result = simulate(text + "events: [{type: emergency_stop, time: 1}]")
    slow = result.time[np.argmax(result["RotSpeed"] <= 12.1 / 2)]
    # The deck's brake builds up 28.1162 kN m in 0.6 s. The plant applies a demand in the step after it is made.
    assert at(result, "HSSBrTq", slow, slow + 0.325, slow + 1) == pytest.approx([0, 14.0581, 28.1162], abs=1e-3)
    assert abs(result["GenSpeed"][-1]) < 1e-6
    assert not simulate(text + "events: [{type: stop, time: 1}]")["HSSBrTq"].any()
