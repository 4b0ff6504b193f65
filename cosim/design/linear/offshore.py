"""What the design models of an offshore turbine add to those on land: its support, viscous drag, and a design sea."""

import math
from dataclasses import replace

import numpy as np

from cosim.plants import LumpedModel, ReducedPlant
from cosim.plants.linear import WAVE_INPUT, LinearModel
from cosim.support.elements.interface import PITCH

#: Damping ratios that stand for viscous drag, which has no slope at rest: of the modes of surge, sway and yaw, which
#: are slower than `_DRIFT_FREQUENCY` [rad/s], and of a floater's pitch in the lumped model.
_DRIFT_DAMPING, _DRIFT_FREQUENCY, _PITCH_DAMPING = 0.15, 0.1, 0.05
#: The least damping ratio of any other mode. With quasi-steady lift, a long blade's edgewise modes can have less.
_LEAST_DAMPING = 0.003
#: A typical wind sea: its significant height over the wind speed [s], its peak period [s], and its filter's width.
_HEIGHT_PER_WIND, _WAVE_PERIOD, _WAVE_DAMPING_RATIO = 0.18, 8.0, 0.2
_WAVE_LAGS = 0.1, 0.15  # s, without which the fourth spectral moment of a load would be infinite


def on_support(lumped: LumpedModel, plant: ReducedPlant, tower_frequency: float) -> LumpedModel:
    """Return the lumped model whose one fore-aft mode is the lowest that the thrust excites above the drift motions.

    That is the platform's pitch on a floater that is soft in pitch. Otherwise it is the tower's first mode, of
    `tower_frequency` [rad/s], with the support's flexibility added.
    """
    assert plant.support is not None
    modes = plant.support.hub_modes()
    if PITCH in modes and plant.support.floating and modes[PITCH].frequency < tower_frequency:
        frequency, flexibility, ratio = *modes[PITCH], _PITCH_DAMPING
    else:
        flexibility = sum(mode.flexibility for mode in modes.values() if mode.frequency > tower_frequency)
        frequency, flexibility = tower_frequency, flexibility + 1 / lumped.tower_stiffness
        ratio = lumped.tower_damping * lumped.tower_frequency / (2 * lumped.tower_stiffness)
    stiffness = 1 / flexibility
    return replace(
        lumped,
        tower_mass=stiffness / frequency**2,
        tower_stiffness=stiffness,
        tower_damping=2 * ratio * stiffness / frequency,
    )


def with_lumped_tower(model: LinearModel, lumped: LumpedModel, hub_height: float) -> LinearModel:
    """Return the model of a rotor on a rigid tower, with the lumped model's fore-aft mode added.

    The thrust is the base moment over `hub_height` [m] above the base. The mode's velocity takes from the wind.
    """
    wind, (moment, by_input) = model.inputs.index("wind_speed"), model.rows(["tower_moment"])
    a, b, c = np.pad(model.a, (0, 2)), np.pad(model.b, ((0, 2), (0, 0))), np.pad(model.c, ((0, 0), (0, 2)))
    d, mass = model.d.copy(), lumped.tower_mass
    a[:-2, -1], c[:, -1], a[-2, -1] = -model.b[:, wind], -model.d[:, wind], 1
    b[-1] = by_input[0] / (hub_height * mass)
    a[-1] = [
        *moment[0] / (hub_height * mass),
        -lumped.tower_stiffness / mass,
        -lumped.tower_damping / mass - b[-1, wind],
    ]
    deflection, acceleration = map(model.outputs.index, ("tower_deflection", "tower_fore_aft_acceleration"))
    c[deflection], d[deflection], c[acceleration], d[acceleration] = np.eye(len(a))[-2], 0, a[-1], b[-1]
    return replace(model, a=a, b=b, c=c, d=d, states=(*model.states, "tower_fore_aft_1", "tower_fore_aft_1_rate"))


def with_least_damping(model: LinearModel) -> LinearModel:
    """Return the model with the drag of a floater's slow modes, and with no mode of negative damping."""
    poles, vectors = np.linalg.eig(model.a)
    ratios = np.where(np.abs(poles) < _DRIFT_FREQUENCY, _DRIFT_DAMPING, _LEAST_DAMPING)
    shifts = np.minimum(-ratios * np.maximum(np.abs(poles), _DRIFT_FREQUENCY / 10) - poles.real, 0)
    return replace(model, a=model.a + (vectors * shifts @ np.linalg.inv(vectors)).real) if shifts.any() else model


def in_design_sea(model: LinearModel) -> LinearModel:
    """Return the model with its waves, if it has any, driven by white noise of unit intensity."""
    if WAVE_INPUT not in model.inputs:
        return model
    frequency, deviation = math.tau / _WAVE_PERIOD, _HEIGHT_PER_WIND * model.point.wind_speed / 4
    width = 2 * _WAVE_DAMPING_RATIO * frequency
    a, b = np.array([[0, frequency], [-frequency, -width]]), np.array([[0], [deviation * math.sqrt(2 * width)]])
    for lag in _WAVE_LAGS:
        model = model.lagged(WAVE_INPUT, lag)
    return model.driven(WAVE_INPUT, a, b, np.array([0.0, 1.0]), ["sea_integral", "sea"], ["sea_noise"])
