"""The swap array of a hosted library, record by record, against OpenFAST's ServoDyn.

Unless a test names another source, expected values are from BladedInterface.f90 and ServoDyn.f90 of OpenFAST 5.0.0.
"""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.openfast_decks import match_installed_openfast
from benchmarks.reference_runs import RUNS, reference_wind
from bladed_dll import DisconLibrary
from cosim.control import Controller, nrel5mw
from cosim.errors import InputError, RunError
from cosim.plants import Start
from cosim.processes.run_output import collecting_output
from cosim.results import read_result
from cosim.signals import DEGREE, RPM, Demands, Measurements, new_record
from cosim.study import Case
from cosim.turbine import load_turbine
from cosim.turbine.description import BladedInterface
from cosim.wind import steady_wind
from openfast_bridge import OpenFastPlant
from openfast_bridge.program import find_program, program_version
from tests.editing import set_keys
from tests.hosts import build

RECORDED = 1020  # records that scripted_controller.c writes down
#: Where each measurement is in the swap array. This repeats the product's table on purpose, from `Fill_avrSWAP`.
MEASURED = {
    "time": 2,
    "pitch": [4, 33, 34],
    "electrical_power": 15,
    "generator_speed": 20,
    "rotor_speed": 21,
    "generator_torque": 23,
    "yaw_error": 24,
    "wind_speed": 27,
    "root_out_of_plane_moment": [30, 31, 32],
    "yaw": 37,
    "tower_fore_aft_acceleration": 53,
    "tower_side_side_acceleration": 54,
    "azimuth": 60,
    "root_in_plane_moment": [69, 70, 71],
    "rotating_hub_moment": [73, 74],
    "fixed_hub_moment": [75, 76],
    "yaw_bearing_moment": [77, 78],
    "nacelle_angular_acceleration": [82, 83, 84],
    "shaft_torque": 109,
    "shaft_thrust": 110,
}
PATH_LENGTHS, NOT_FILLED = [50, 51], [96, 111, 112]
#: What the scripted library writes, in the tests in which it does not repeat OpenFAST's controller.
DEMANDED = [11, 42, 43, 44, 45, 47]
COLLECTIVE, INDIVIDUAL = [(0, 45, 0.2, 0)], [(0, 42, 0.1, 0), (0, 43, 0.11, 0), (0, 44, 0.12, 0)]


def read_recording(path):
    """Return the swap array before each call, with a column 0 so that a column is a record."""
    return np.pad(np.fromfile(path, np.float32).reshape(-1, RECORDED), [(0, 0), (1, 0)])


@pytest.fixture
def scripted(write, tmp_path):
    def scripted(script=(), **interface):
        text = "".join(" ".join(map(str, line)) + "\n" for line in script)
        return DisconLibrary(
            build("scripted_controller", library=True),
            write("script.txt", text),
            interface=BladedInterface(**interface),
            output_folder=tmp_path / "files",
        )

    return scripted


def host(library, steps=4, time_step=0.025, blade_count=3, pitch=0.05, prepare=lambda *_: None):
    """Step a library without a plant. Return the demands after each step, what it was sent, and the run's notes."""
    measurements = new_record(Measurements, time_step=time_step, blade_count=blade_count, pitch=pitch)
    demands, history = new_record(Demands, pitch=pitch, generator_torque=7), []
    with collecting_output(None) as notes, Controller(library).running(measurements, demands) as (stage,):
        for index in range(steps):
            measurements.time = index * time_step
            prepare(index, measurements)
            stage.step()
            history.append(demands.copy())
    return np.array(history), read_recording(next(library.output_folder.glob("*.swap"))), " ".join(notes)


@pytest.fixture(scope="module")
def openfast_swap(shared):
    with np.load(shared / "reference" / "5mw-ntm12-swap.npz") as recording:
        return np.pad(recording["before"], [(0, 0), (1, 0)])


def test_given_openfasts_measurements_the_whole_array_is_the_recorded_one(openfast_swap, scripted):
    expected = openfast_swap[np.r_[:400, 399]]
    expected[-1, 1] = -1

    def prepare(index, measurements):
        for name, records in MEASURED.items():
            measurements[name] = expected[index, records]

    _, sent, _ = host(scripted(), 400, prepare=prepare)
    same = np.setdiff1d(np.arange(1, 131), [14, *PATH_LENGTHS, *NOT_FILLED, *DEMANDED])
    assert [record for record in same if (sent[:, record] != expected[:, record]).any()] == []
    # OpenFAST multiplies torque and speed in single precision.
    assert sent[:, 14] == pytest.approx(expected[:, 14], rel=1e-6)
    assert sent[0, 11] == expected[0, 11]
    assert not sent[:, NOT_FILLED].any()


def test_on_the_reduced_model_each_measured_record_follows_openfasts(openfast_swap, scripted, plant, tmp_path):
    run = RUNS["5mw-ntm12"]
    library = scripted(controls=["brake"])  # so it only listens to the run under the published controller
    with collecting_output(None):
        plant.run(reference_wind(run.wind), Controller(library, nrel5mw()), duration=120, start=run.start)
    ours, theirs = read_recording(next(tmp_path.glob("files/*.swap")))[2400:-1], openfast_swap[2400:-1]
    records = np.setdiff1d([14, *np.hstack(list(MEASURED.values()))], [60])
    error = np.sqrt(np.mean((ours[:, records] - theirs[:, records]) ** 2, axis=0)) / theirs[:, records].std(axis=0)
    # In standard deviations, a wrong sign gives 2, an unrelated signal 1.4, and a missing one 1 or more. The limit is
    # half the least of these. The model's own errors are tested with the plant.
    assert {record: value for record, value in zip(records, error, strict=True) if value > 0.5} == {}
    assert np.cos(ours[:, 60] - theirs[:, 60]).min() > np.cos(10 * DEGREE)  # a twelfth of the angle between blades


DECK_VALUES = {
    "Ptch_Cntrl": 0,
    "NacYaw_North": 30,
    "Ptch_SetPnt": 1,
    "Ptch_Min": -2,
    "Ptch_Max": 88,
    "PtchRate_Min": -7,
    "PtchRate_Max": 9,
    "Gain_OM": 2.3,
    "GenSpd_MinOM": 700,
    "GenSpd_MaxOM": 1100,
    "GenSpd_Dem": 1170,
    "GenTrq_Dem": 43000,
    "GenPwr_Dem": 5e6,
}


def test_a_case_passes_the_decks_values_unless_its_entry_replaces_them(deck, write, scripted):
    set_keys(deck.with_name("ServoDyn.dat"), **DECK_VALUES)
    template = scripted()
    entry = f"{{dll: {template.path}, interface: {{Rated_Power: 4e6}}}}"
    case = Case(write("case.yaml", f"turbine: {deck}\nplant: reduced\ncontroller: {entry}\nwind: {{steady: 8}}"))
    (library,) = case.controllers["controller"].stages
    _, sent, _ = host(replace(library, output_folder=template.output_folder))
    angles = {5: 1, 6: -2, 7: 88, 8: -7, 9: 9, 37: -30}
    expected = {record: angle * DEGREE for record, angle in angles.items()}
    expected |= {13: 4e6, 16: 2.3, 17: 700 * RPM, 18: 1100 * RPM, 19: 1170 * RPM, 22: 43000, 28: 0, 95: 1.225}
    assert {record: sent[1, record] for record in expected} == pytest.approx(expected)


@pytest.mark.skipif(not find_program(), reason="needs OpenFAST")
def test_settings_and_pitch_demands_are_those_of_real_openfast(deck, scripted):
    template = scripted([(0, 45, 0.1, 0.5), (0, 47, 1000, 0), (0, 16, 99, 0)])
    servodyn = deck.with_name("ServoDyn.dat")
    files = {"DLL_FileName": f'"{template.path}"', "DLL_InFile": f'"{template.parameters}"'}
    set_keys(servodyn, **DECK_VALUES, **files, DLL_DT=0.025, DLL_Ramp=True, BPCutoff=3, DLL_NumTrq=2)
    servodyn.write_text(servodyn.read_text().replace("(Nm)\n---", "(Nm)\n700 100\n1100 40000\n---"))
    interface = load_turbine(deck).bladed_interface
    set_keys(deck, TMax=0.2, DT=0.00625, DT_Out=0.00625, TStart=0, CompAero=0, CompInflow=0, OutFileFmt=1)
    set_keys(deck, OutFmt='"ES15.7E2"')
    # OpenFAST 5.0.0 starts the pitch filter at zero, and 4.1 at the initial pitch. Here they are the same.
    set_keys(deck.with_name("ElastoDyn.dat"), BlPitch=0)
    subprocess.run([find_program(), match_installed_openfast(deck)], check=True, capture_output=True)
    theirs, pitch = read_recording(next(deck.parent.glob("*.swap"))), read_result(deck.with_suffix(".out"))["BldPitch1"]

    demands, ours, _ = host(replace(template, interface=interface), len(pitch), time_step=0.00625, pitch=0)
    measured = np.hstack([records for name, records in MEASURED.items() if name != "time"])
    same = np.setdiff1d(np.arange(1, RECORDED + 1), [14, 51, 95, *measured, *NOT_FILLED])
    assert ours[:, same] == pytest.approx(theirs[:, same], rel=1e-6)  # single precision
    assert ours[0, 37] == pytest.approx(theirs[0, 37])
    if program_version(find_program())[0] >= 5:  # version 4 writes the pitch that it extrapolated for the step
        assert demands["pitch"][:, 0] == pytest.approx(pitch * DEGREE, rel=1e-5)


@pytest.mark.skipif(not find_program(), reason="needs OpenFAST")
def test_on_openfast_a_library_gets_its_own_settings_then_the_decks_and_keeps_its_files(deck, scripted):
    set_keys(deck.with_name("ServoDyn.dat"), **DECK_VALUES)
    library = scripted([(0, 45, 0.1, 0.5)], communication_interval=0.1, rated_power=4e6)
    wind = steady_wind(9, hub_height=90)
    result = OpenFastPlant(match_installed_openfast(deck)).run(
        wind, Controller(library), duration=0.3, start=Start(1, 0.1)
    )
    (file,) = library.output_folder.iterdir()
    assert file.name == f"{library.path.stem}.SrvD.swap"
    expected = {2: 0.1, 3: 0.1, 7: 88 * DEGREE, 13: 4e6, 19: 1170 * RPM, 28: 0}
    assert {record: read_recording(file)[1, record] for record in expected} == pytest.approx(expected)
    # The demand of the call at 0.1 s is held until 0.2 s.
    assert result["BldPitch1"][6] * DEGREE == pytest.approx(0.15, abs=1e-4)  # the resolution of the .outb file


def test_a_torque_table_replaces_the_gain_and_moves_the_logging_records(scripted):
    library = scripted([(0, 165, -1, 0), (0, 98, 1, 0)], optimal_mode_gain=2, torque_speed_table=[(70, 0), (120, 4e4)])
    _, sent, _ = host(library)
    # The second call shows that records which the library has overwritten are sent again.
    assert sent[1, [16, 25, 26, 63, 98, 165, 166, 167, 168, 1000]].tolist() == [0, 165, 2, 169, 0, 70, 0, 120, 4e4, 1]
    with pytest.raises(InputError, match="has 268 rows"):
        scripted(torque_speed_table=[(1, 1)] * 268).check()


def test_a_third_blade_is_neither_sent_nor_read_on_a_two_bladed_rotor(scripted):
    demands, sent, _ = host(scripted(INDIVIDUAL), blade_count=2)
    assert sent[1, [4, 33, 34, 61]] == pytest.approx([0.05, 0.05, 0, 2])
    assert demands["pitch"][-1] == pytest.approx([0.1, 0.11, 0.05])


@pytest.mark.parametrize(("individual", "pitch"), [(True, [0.1, 0.11, 0.12]), (False, [0.2] * 3)])
def test_record_28_selects_the_pitch_demand(scripted, individual, pitch):
    demands, sent, notes = host(scripted(COLLECTIVE + INDIVIDUAL, individual_pitch=individual))
    assert demands["pitch"][-1] == pytest.approx(pitch)
    assert sent[1, [11, 28]] == pytest.approx([pitch[0], int(individual)])
    assert ("different pitch for each blade" in notes) != individual


@pytest.mark.parametrize(
    ("script", "individual", "remedy"),
    [
        (COLLECTIVE, True, "Ptch_Cntrl = 0"),
        (INDIVIDUAL, False, "Ptch_Cntrl = 1"),
        ([(0, 46, 0.1, 0)], False, "demand pitch angles"),
    ],
)
def test_a_pitch_demand_in_records_that_are_not_read_fails_the_run(scripted, script, individual, remedy):
    with pytest.raises(RunError, match=f"pitch stayed at 0.*{remedy}"):
        host(scripted(script, individual_pitch=individual))


def test_demands_are_held_or_ramped_between_calls(scripted):
    script = [(0, 45, 0.15, 1), (0, 47, 100, 1000)]
    held, sent, notes = host(scripted(script, individual_pitch=False, communication_interval=0.1), 9)
    assert sent[:, 1:4] == pytest.approx(np.array([[0, 0, 0.1], [1, 0.1, 0.1], [1, 0.2, 0.1], [-1, 0.2, 0.1]]))
    assert held["pitch"][:, 0] == pytest.approx([0.15] * 4 + [0.25] * 4 + [0.35])
    assert notes == ""
    ramped, *_ = host(scripted(script, individual_pitch=False, communication_interval=0.1, ramp_pitch=True), 9)
    assert ramped["pitch"][:, 0] == pytest.approx(0.05 + 0.025 * np.arange(9))
    assert ramped["generator_torque"] == pytest.approx([100] * 4 + [200] * 4 + [300])


@pytest.mark.parametrize(("interval", "advised"), [(0.01, 0.01), (0.04, 0.02)])
def test_an_interval_that_does_not_fit_the_time_step_is_overridden_with_a_note(scripted, interval, advised):
    _, sent, notes = host(scripted(communication_interval=interval))
    assert sent[:, 3] == pytest.approx([0.025] * 5)
    assert f"DLL_DT = {interval} s is overridden" in notes
    assert f"time_step to {advised}." in notes


def test_the_pitch_filter_has_the_step_response_of_servodyns(scripted):
    demands, *_ = host(scripted(COLLECTIVE, individual_pitch=False, pitch_filter_frequency=6), 40)
    # The filter is applied twice at each step, so at step n the response has decayed over n + 2 steps.
    assert demands["pitch"][:, 0] == pytest.approx(0.2 - 0.15 * np.exp(-6 * 0.025 * (np.arange(40) + 2)))


def test_an_open_contactor_gives_no_torque_until_it_closes_again(scripted):
    demands, sent, _ = host(scripted([(0, 47, 900, 0), (0.02, 35, 0, 0), (0.07, 35, 1, 0)]))
    assert demands["generator_torque"].tolist() == [900, 0, 0, 900]
    assert sent[:4, 35].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({35: 2}, r"contactor \(record 35\) to 2"),
        ({35: "nan"}, r"contactor \(record 35\) to nan"),
        ({36: 2}, r"brake status \(record 36\) to 2"),
        ({36: 1}, "applied the shaft brake .* but the turbine has none"),
        ({65: 301}, "301 logging channels"),
        ({102: 4}, "yaw torque control"),
        ({0: -1}, "reported: line 1 of the script"),
    ],
)
def test_what_servodyn_refuses_or_the_plant_lacks_fails_the_run(scripted, tmp_path, records, message):
    with pytest.raises(RunError, match=message):
        host(scripted([(0.04, record, value, 0) for record, value in records.items()]))
    assert read_recording(next(tmp_path.glob("files/*.swap")))[:, 1].tolist() == [0, 1, 1, -1]


@pytest.mark.parametrize(
    ("records", "note"),
    [
        ({36: 16, 107: 0}, ""),
        ({107: 5}, ""),
        ({36: 1}, "shaft brake (record 36), which is ignored"),
        ({48: 0.01}, "set YCMode = 5"),
        ({41: 1e5}, "yaw torque (record 41)"),
        ({102: 4}, "yaw control flag (record 102)"),
        ({55: 1}, "pitch override (record 55)"),
        ({56: 1}, "torque override (record 56)"),
        ({0: 1}, "reported: line 1 of the script"),
    ],
)
def test_what_servodyn_ignores_is_ignored_with_a_note(scripted, records, note):
    script = [*((0, record, value, 0) for record, value in records.items()), (0, 47, 900, 0)]
    demands, _, notes = host(scripted(script, controls=["pitch", "torque"]))
    assert (demands[-1]["generator_torque"], demands[-1]["yaw_rate"]) == (900, 0)
    assert note in notes and bool(note) == bool(notes)


def test_without_a_deck_all_demands_are_taken_and_a_released_brake_is_no_fault(scripted):
    demands, _, notes = host(scripted([(0, 48, 0.5, 0), (0, 36, 16, 0)]))
    assert (demands[-1]["yaw_rate"], notes) == (0.5, "")


def test_the_brake_builds_up_its_torque_or_takes_that_of_record_107(scripted):
    library = scripted([(0.02, 36, 1, 0), (0.11, 36, 16, 0), (0, 107, -70, 0), (0.14, 36, 0, 0)])
    demands, _, _ = host(replace(library, brake_torque=100, brake_deployment_time=0.05), steps=7)
    assert demands["brake_torque"] == pytest.approx([0, 0, 50, 100, 100, 70, 0])


def test_a_torque_that_the_deck_does_not_take_from_the_library_is_left_alone(scripted):
    demands, _, notes = host(scripted([*INDIVIDUAL, (0, 47, 900, 0)], controls=["pitch"]))
    assert demands[-1]["generator_torque"] == 7
    assert "VSContrl = 5" in notes
