"""Closed-loop runs against the OpenFAST references, and single features against the installed OpenFAST."""

import numpy as np
import pytest

from benchmarks import offshore_elements, offshore_runs
from benchmarks.offshore_runs import (
    FIXED,
    FLOATING,
    RUNS,
    SHARED,
    controller_of,
    errors,
    reference,
    repeat,
    scenario,
)
from benchmarks.reference_runs import rosco_library
from openfast_bridge import OpenFastPlant
from openfast_bridge.program import program_version

#: Limits [%] on the mean absolute error, just above the manual's figures. The worst run may have twice as much.
CLAIMS = {
    "fixed": {"RootMyb1": 1.5, "TwrBsMyt": 2.0, "ReactMYss": 1.5, "ReactMXss": 5.0, "GenPwr": 0.5},
    "floating": {"RootMyb1": 1.2, "TwrBsMyt": 3.0, "TwrBsMxt": 2.0, "FairTen1": 1.0, "GenPwr": 0.5}
    | dict.fromkeys(("PtfmSurge", "PtfmHeave", "PtfmPitch", "RotSpeed"), 2.0),
}
#: Rounding alone moves this error of 15semi-09 between 3.2 and 4.3 %, as the manual says.
WORST = {("floating", "TwrBsMxt"): 4.5}


@pytest.fixture(scope="module")
def found(shared):
    if not rosco_library():
        pytest.skip("needs ROSCO's library: pip install --no-deps rosco")
    return {name: errors(*repeat(name)) for name in FIXED | FLOATING}


@pytest.mark.parametrize(("group", "runs"), [("fixed", FIXED), ("floating", FLOATING)])
def test_the_errors_are_within_those_claimed(found, group, runs):
    for load, limit in CLAIMS[group].items():
        sizes = [abs(found[name][load]) for name in runs]
        assert np.mean(sizes) < limit and max(sizes) < WORST.get((group, load), 2 * limit), load


def test_the_tendons_that_map_repeats_have_its_numbers(found):
    ours, theirs = repeat("tlp-16")
    for name in (f"FairTen{number}" for number in range(1, 9)):
        assert np.corrcoef(ours[name][::2], offshore_runs.channel(theirs, name))[0, 1] > 0.99, name


def test_the_side_side_moment_agrees_where_the_speed_is_regulated(found):
    # Below rated wind, the two rotors drift apart in azimuth, and this almost undamped mode follows another path.
    assert max(abs(found[name]["TwrBsMxt"]) for name in ("15mono-19", "jacket-12")) < 2


@pytest.mark.parametrize(
    ("measure", "runs", "limits"),
    [
        (
            offshore_runs.rotor_errors,
            offshore_runs.LARGE_ROTORS,
            {
                "RootMyb1": 0.5,
                "RootMxb1": 0.5,
                "RootMzb1": 3,
                "TwrBsMyt": 1.5,
                "RotSpeed": 1.5,
                "BldPitch1": 1,
                "GenPwr": 0.3,
            },
        ),
        (
            offshore_runs.further_errors,
            offshore_runs.WITH_ELASTODYN,
            {"RootMzb1": 2.5, "TwrBsFxt": 2.5, "TipClrnc1": 0.15},
        ),
    ],
    ids=["large rotors", "further channels"],
)
def test_the_errors_of_blade_loads_are_within_those_claimed(found, measure, runs, limits):
    rows = [measure(name) for name in runs]
    for channel, limit in limits.items():
        sizes = np.abs([row[channel] for row in rows])
        assert np.nanmean(sizes) < limit and np.nanmax(sizes) < 2 * limit, channel


@pytest.fixture
def openfast_5(real_openfast):
    if (program_version(real_openfast) or (0,))[0] < 5:
        pytest.skip("the offshore decks are written for OpenFAST 5")


@pytest.mark.parametrize("name", ["15mono-19", "tlp-16"])
def test_openfast_as_the_plant_repeats_the_start_of_a_reference(openfast_5, found, name):
    run = RUNS[name]
    wind, options = scenario(run)
    plant = OpenFastPlant(SHARED / "decks" / f"{run.deck}.fst", channels=offshore_runs.FURTHER_CHANNELS)
    ours = plant.run(wind, controller_of(run), duration=4, **options)
    assert ours.units == repeat(name)[0].units
    theirs = reference(name)
    for channel in ("Wave1Elev", "PtfmPitch", "TwrBsMyt", "ReactMYss" if "ReactMYss" in ours.units else "FairTen1"):
        expected = theirs["T[1]" if channel == "FairTen1" else channel][:81]
        assert ours[channel][::2] == pytest.approx(expected, abs=0.02 * np.ptp(expected)), channel


def test_soil_stretching_current_and_water_level_act_as_in_openfast(openfast_5, tmp_path):
    sea = offshore_elements.TRIALS["monopile, current, water level +3 m"].sea
    trial = offshore_elements.Trial(offshore_elements.MONOPILE, sea, 30, stretching=3, soil=True)
    differences = offshore_elements.differences(*offshore_elements.run_both(trial, tmp_path), offshore_elements.CUTOFF)
    # The manual has up to 1.4 % for each feature alone. These are four at once, in half the time.
    assert max(differences.values()) < 2 * 1.4
