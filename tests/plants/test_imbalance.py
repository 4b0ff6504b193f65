"""Blades that differ in mass or pitch, against mechanics and OpenFAST."""

import numpy as np
import pytest

from cosim.control import Controller, PythonStage, idle, nrel5mw
from cosim.plants import ReducedPlant, Start
from cosim.signals import DEGREE
from cosim.turbine.beams import blade_beam
from cosim.wind import steady_wind
from openfast_bridge.plant import OpenFastPlant
from openfast_bridge.program import find_program, program_version
from tests.editing import changed, unbalance

SHEARED = steady_wind(16, hub_height=90)


def assert_alike(first, second, share):
    for channel in ("RootMyb2", "RootMxb1", "TwrBsMyt", "TwrBsMxt", "RotTorq", "LSSTipMya"):
        assert first[channel] == pytest.approx(second[channel], abs=share * np.ptp(second[channel])), channel


def test_a_heavy_blade_swings_the_rotor_as_a_pendulum(turbine):
    uneven = changed(turbine, environment={"air_density": 0.0}, rotor={"blade_mass_factors": (1.1, 1.0, 1.0)})
    result = ReducedPlant(uneven).run(SHEARED, Controller(idle()), duration=150, start=Start(0, 0, azimuth=np.pi - 0.1))
    # Jonkman et al. (2009): a blade has 363,231 kg m and 11,776,047 kg m^2 about its root, and all that turns 43.78e6.
    mass = blade_beam(turbine).mass.sum()
    moment, inertia = 363_231 + 1.5 * mass, 11_776_047 + 3 * 363_231 + 1.5**2 * mass
    period = 2 * np.pi * np.sqrt((43_784_724 + 0.1 * inertia) / (0.1 * moment * 9.80665 * np.cos(5 * DEGREE)))
    crossings = result.time[1:][np.diff(result["Azimuth"] > 180)]
    assert 2 * np.diff(crossings).mean() == pytest.approx(period, rel=0.015)


def test_all_blades_heavier_is_a_heavier_blade(turbine):
    blade = turbine.blade_structure
    # The damping ratios are set so that the damping forces are the same, as they are under a mass factor.
    first, second, edge = (
        m.model_copy(update={"damping_ratio": m.damping_ratio / 1.2**0.5}) for m in (*blade.flap_modes, blade.edge_mode)
    )
    denser = {
        "mass_density": tuple(1.2 * x for x in blade.mass_density),
        "flap_modes": (first, second),
        "edge_mode": edge,
    }
    results = (
        ReducedPlant(one).run(SHEARED, Controller(nrel5mw()), duration=30, start=Start(1.27, 0.2))
        for one in (
            changed(turbine, rotor={"blade_mass_factors": (1.2,) * 3}),
            changed(turbine, blade_structure=denser),
        )
    )
    assert_alike(*results, 0.01)


def test_a_pitch_offset_acts_as_a_demand_would_and_is_not_seen(turbine, plant):
    class Offset:
        def step(self, measurements, demands):
            demands.pitch[1] += 1 * DEGREE

    offset = ReducedPlant(changed(turbine, rotor={"pitch_offsets": (0.0, 1 * DEGREE, 0.0)}))
    run = {"discard": 60, "duration": 20, "start": Start(1.27, 0.2)}
    hidden = offset.run(SHEARED, Controller(nrel5mw()), **run)
    # The demand comes a step after the start, and the side-side mode remembers that for minutes.
    assert_alike(hidden, plant.run(SHEARED, Controller(nrel5mw(), PythonStage(Offset)), **run), 0.04)
    assert (hidden["BldPitch2"] == hidden["BldPitch1"]).all()
    assert hidden["RootMyc2"].mean() < 0.9 * hidden["RootMyc1"].mean()


def test_an_unbalanced_deck_gives_openfasts_once_per_turn_loads(deck):
    if not (program := find_program()) or (program_version(program) or (4, 1))[:2] not in ((4, 0), (4, 1)):
        pytest.skip("needs OpenFAST 4.1, on the PATH or named by OPENFAST")
    unbalance(deck, 1.03, [1.0] * 19)
    theirs = OpenFastPlant(deck)
    found = []
    for plant in (ReducedPlant(theirs.turbine), theirs):
        result = plant.run(SHEARED, Controller(nrel5mw()), discard=20, duration=20, start=Start(1.267, 0.2))
        waves = np.exp(1j * np.outer(result["Azimuth"] * DEGREE, np.arange(-3, 4)))
        found.append([np.linalg.lstsq(waves, result[name] + 0j)[0][4] for name in ("YawBrMyp", "YawBrMzp", "TwrBsMxt")])
    # A balanced rotor has none. The differences are complex, and so hold the phase too.
    assert found[0] == pytest.approx(found[1], rel=0.02)
