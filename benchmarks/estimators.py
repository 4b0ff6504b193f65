"""Feed the online estimators with OpenFAST's reference runs, and print their errors."""

import numpy as np

from benchmarks.reference_runs import PRODUCTION, RUNS, SETTLED, TWO_BLADED, deck, reference
from cosim.control import tower_moment, wind_speed
from cosim.fatigue import damage_equivalent_load
from cosim.signals import DEGREE, RPM, Demands, Measurements, assign, new_record
from cosim.turbine import load_turbine


def as_measurements(result, blade_count):
    """Return what a controller would have measured during a run."""
    series = np.zeros(len(result.time), Measurements)
    yaw = result["NacYaw"] * DEGREE
    series["time"], series["time_step"], series["blade_count"], series["yaw"] = result.time, 0.025, blade_count, yaw
    series["pitch"] = result["BldPitch1"][:, None] * DEGREE
    series["generator_speed"], series["generator_torque"] = result["GenSpeed"] * RPM, 1e3 * result["GenTq"]
    series["wind_speed"] = np.hypot(result["Wind1VelX"], result["Wind1VelY"])
    series["yaw_error"] = np.arctan2(result["Wind1VelY"], result["Wind1VelX"]) - yaw
    series["tower_fore_aft_acceleration"] = result["YawBrTAxp"]
    series["tower_side_side_acceleration"] = result["YawBrTAyp"]
    series["shaft_thrust"], series["shaft_torque"] = 1e3 * result["RotThrust"], 1e3 * result["RotTorq"]
    # The files lack YawBrMyn. It follows from YawBrMyp and the roll moment, which is close to the shaft's torque.
    series["yaw_bearing_moment"][:, 0] = 1e3 * (result["YawBrMyp"] - np.sin(yaw) * result["RotTorq"]) / np.cos(yaw)
    return series


def feed(stage, series):
    """Return a stage's channels, by name, over a series of measurements."""
    measurements = new_record(Measurements)
    running, history = stage.start(measurements, new_record(Demands)), []
    for sample in series:
        assign(measurements, sample)
        running.step()
        history.append([output.value for output in running.outputs.values()])
    return dict(zip(running.outputs, np.transpose(history), strict=True))


def errors(name):
    """Return the error of the tower moment's DEL and mean [%], and the RMS error of the wind speed [m/s]."""
    result, turbine = reference(name), load_turbine(deck(RUNS[name].deck))
    series, kept = as_measurements(result, turbine.rotor.blade_count), result.time >= SETTLED
    estimate, truth = feed(tower_moment(turbine), series)["TwrBsMytEstimate"][kept], result["TwrBsMyt"][kept]
    wind = feed(wind_speed(turbine), series)["WindEstimate"][kept] - result["RtVAvgxh"][kept]
    ratio = damage_equivalent_load(estimate, 4, 300) / damage_equivalent_load(truth, 4, 300)
    return 100 * (ratio - 1), 100 * (estimate.mean() / truth.mean() - 1), np.sqrt(np.mean(wind**2))


if __name__ == "__main__":
    print("| Run | Tower DEL, % | Tower mean, % | Wind, RMS in m/s |\n|---|--:|--:|--:|")
    for run in PRODUCTION | TWO_BLADED:
        print("| {} | {:+.1f} | {:+.1f} | {:.2f} |".format(run, *errors(run)))
