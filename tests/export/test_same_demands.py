"""Every built-in stage gives the same demands in every form, on the calls that OpenFAST really made."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.estimators import feed
from bladed_dll import export_dll
from cosim.control import Controller, Kernel, kernel
from cosim.native.toolchain.object_files import object_code
from cosim.signals import Demands, Measurements, Quantity, assign, new_record, record_type
from cosim.study.case.controller_registry import ADDITIONS, CONTROLLERS, ESTIMATORS, builtin_stage
from fmus import export_fmu
from tests.export.examples import Fmu, built_in
from tests.hosts import call_discon

# Bladed's record numbers, written out again so that the product's own table is checked.
RECORDS = {
    "pitch": [4, 33, 34], "electrical_power": [15], "generator_speed": [20], "rotor_speed": [21],
    "generator_torque": [23], "yaw_error": [24], "wind_speed": [27], "root_out_of_plane_moment": [30, 31, 32],
    "yaw": [37], "tower_fore_aft_acceleration": [53], "tower_side_side_acceleration": [54], "azimuth": [60],
    "root_in_plane_moment": [69, 70, 71], "rotating_hub_moment": [73, 74], "fixed_hub_moment": [75, 76],
    "yaw_bearing_moment": [77, 78], "nacelle_angular_acceleration": [82, 83, 84], "shaft_torque": [109],
    "shaft_thrust": [110],
}  # fmt: skip
DEMANDS = {
    "demands.pitch[1]": 42,
    "demands.pitch[2]": 43,
    "demands.pitch[3]": 44,
    "demands.generator_torque": 47,
    "demands.yaw_rate": 48,
}
FLOAT32 = {"rtol": 1.2e-7, "atol": 1e-12}


@pytest.fixture(scope="module")
def recording(shared):
    with np.load(shared / "reference" / "5mw-ntm12-swap.npz") as file:
        swap = np.pad(file["before"], ((0, 0), (0, 70))).astype(np.float32)
    series = np.zeros(len(swap) - 1, Measurements)
    series["time"], series["time_step"], series["blade_count"] = 0.025 * np.arange(len(series)), 0.025, 3
    for name, records in RECORDS.items():
        series[name] = swap[:-1, np.subtract(records, 1)].reshape(series[name].shape)
    return swap, series


def through_python(controller, series):
    measurements, demands, history = new_record(Measurements), new_record(Demands), []
    demands.pitch, demands.generator_torque = series["pitch"][0], series["generator_torque"][0]
    with controller.running(measurements, demands) as stages:
        for sample in series:
            assign(measurements, sample)
            for stage in stages:
                stage.step()
            history.append(
                [
                    *demands.pitch,
                    demands.generator_torque,
                    demands.yaw_rate,
                    *(o.value for s in stages for o in s.outputs.values()),
                ]
            )
    return np.array(history)


def through_fmu(path, swap, outputs):
    fmu, history = Fmu(path, path.with_suffix("")), []
    names = {
        f"{name}[{i + 1}]" if len(records) > 1 else name: record
        for name, records in RECORDS.items()
        for i, record in enumerate(records)
    }
    for row in swap[:-1].tolist():
        fmu.set({name: row[record - 1] for name, record in names.items() if name in fmu.references})
        fmu.step(0.025)
        history.append(fmu.get(*outputs))
    return history


Tap = record_type(*map(Quantity, ["first", "second", "third", "torque", "yaw_rate"]))


@kernel
def tap(parameters, state, measurements, demands):
    state.first, state.second, state.third = demands.pitch[0], demands.pitch[1], demands.pitch[2]
    state.torque, state.yaw_rate = demands.generator_torque, demands.yaw_rate


def tapped(name):
    """Return a built-in stage, followed by one that records its demands."""
    stages = built_in(name).stages
    channels = {f"{name}_{field}": field for field in Tap.names}
    # Several controllers may record the same channel, which one chain cannot hold.
    return Controller(*(replace(s, outputs={}) for s in stages), Kernel(tap, new_record(Tap), Tap, "tap", channels))


def assert_same_in_every_form(controller, expected, swap, folder, embedded):
    library = export_dll(controller, folder, embedded=embedded)[0]
    after, _ = call_discon(library, swap, outname=folder / "run.SrvD")
    demands = after[:-1, np.subtract(list(DEMANDS.values()), 1)]
    forms = {"library": np.hstack([demands, np.loadtxt(folder / "run.estimates.out", skiprows=8)[:, 1:]])}
    names = [*DEMANDS, *controller.channels]
    for fmi in (2, 3):
        (path,) = export_fmu(controller, folder / f"fmi{fmi}.fmu", fmi=fmi, embedded=embedded)
        forms[f"FMI {fmi}"] = np.array(through_fmu(path, swap, names))
    for form, found in forms.items():
        for name, ours, theirs in zip(names, found.T, expected.T, strict=True):
            np.testing.assert_allclose(ours, theirs, **FLOAT32, err_msg=f"{name} as {form}")


def test_every_stage_agrees_as_kernel_native_library_and_fmus(recording, tmp_path, monkeypatch):
    # All are in one chain, so that each form is linked once. Each controller overwrites the demands of the one before
    # it, and the additions act on the last. All three forms hold the same machine code, which is compiled once.
    monkeypatch.setattr("cosim.export.library.object_code", cache(object_code))
    additions = [name for name in ADDITIONS if name != "lidar_feedforward"]  # test_lidar.py exports that one
    names = [*sorted(CONTROLLERS, key="baseline".__eq__), *additions]
    (swap, series), controller = recording, Controller(*(tapped(name) for name in names))
    expected = through_python(controller, series)
    taps = expected[:, len(DEMANDS) :].reshape(len(series), len(names), -1)
    for name in additions:
        assert np.any(taps[:, names.index(name)] != taps[:, names.index(name) - 1]), f"{name} never acts"
    assert_same_in_every_form(controller, expected, swap, tmp_path, embedded=False)


def test_a_controller_agrees_as_kernel_embedded_library_and_fmus(recording, tmp_path):
    (swap, series), controller = recording, Controller(built_in("baseline"), built_in("wind_speed"))
    assert_same_in_every_form(controller, through_python(controller, series), swap, tmp_path, embedded=True)


@pytest.mark.parametrize("embedded", [False, True], ids=["native", "embedded"])
def test_estimators_alone_agree_as_kernel_library_and_fmu(embedded, recording, tmp_path):
    (swap, series), alone = recording, Controller(*map(built_in, ESTIMATORS))
    expected = through_python(alone, series)[:, 5:]
    call_discon(export_dll(alone, tmp_path, embedded=embedded)[0], swap, outname=tmp_path / "run.SrvD")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "run.estimates.out", skiprows=8)[:, 1:], expected, **FLOAT32)
    (path,) = export_fmu(alone, tmp_path / "alone.fmu", fmi=3, embedded=embedded)
    np.testing.assert_allclose(through_fmu(path, swap, alone.channels), expected, **FLOAT32)
    assert not any(name.startswith("demands") for name in Fmu(path, tmp_path / "look").references)


def test_the_tower_estimator_on_openfasts_own_calls(turbine, recording):
    from benchmarks.reference_runs import reference

    estimate = feed(builtin_stage("tower_moment", turbine, {}), recording[1])["TwrBsMytEstimate"][400:]
    truth = reference("5mw-ntm12")["TwrBsMyt"][400:4801]  # the same wind, with the controller called more often
    assert estimate.mean() == pytest.approx(truth.mean(), rel=0.01)
    assert np.corrcoef(estimate, truth)[0, 1] > 0.95
