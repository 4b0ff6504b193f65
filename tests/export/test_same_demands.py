"""Every built-in controller gives the same demands in every form, on the calls that OpenFAST really made."""

import numpy as np
import pytest

from benchmarks.estimators import feed
from bladed_dll import export_dll
from cosim.control import Controller
from cosim.design.catalogue import CONTROLLERS, ESTIMATORS, builtin_stage
from cosim.signals import Demands, Measurements, assign, new_record
from fmus import export_fmu
from tests.export.examples import Fmu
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


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize("embedded", [False, True], ids=["native", "embedded"])
def test_controllers_agree_as_kernel_library_and_fmus(name, embedded, turbine, recording, tmp_path):
    (swap, series), controller = recording, Controller(builtin_stage(name, turbine, {}))
    expected = through_python(controller, series)
    after, _ = call_discon(export_dll(controller, tmp_path, embedded=embedded)[0], swap)
    np.testing.assert_allclose(after[:-1, np.subtract(list(DEMANDS.values()), 1)], expected, **FLOAT32)
    for fmi in (2, 3):
        (path,) = export_fmu(controller, tmp_path / f"fmi{fmi}.fmu", fmi=fmi, embedded=embedded)
        np.testing.assert_allclose(through_fmu(path, swap, DEMANDS), expected, **FLOAT32)


@pytest.mark.parametrize("embedded", [False, True], ids=["native", "embedded"])
def test_estimators_alone_agree_as_kernel_library_and_fmu(embedded, turbine, recording, tmp_path):
    options = {"rainflow": {"signal": "RootMyb2"}, "preisach": {"signal": "LSSTipMzs"}}
    (swap, series), alone = (
        recording,
        Controller(*(builtin_stage(name, turbine, options.get(name, {})) for name in ESTIMATORS)),
    )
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
