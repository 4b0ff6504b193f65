"""The reduced model against OpenFAST 4.1.2, in closed loop and in the same wind. Errors are in per cent."""

import numpy as np
import pytest

from benchmarks.reference_runs import (
    PRODUCTION,
    TRANSIENT,
    TWO_BLADED,
    fatigue_errors,
    peak_errors,
    repeat,
    yaw_difference,
)

pytestmark = pytest.mark.usefixtures("shared")

#: The promised mean absolute error, and that of the worst run.
LIMITS = {
    **dict.fromkeys(["RootMyb1", "RootMxb1", "TwrBsMyt"], (5, 10)),
    **dict.fromkeys(["RotTorq", "YawBrMyp", "YawBrMzp"], (10, 20)),
    "TwrBsMxt": (15, 30),
    "GenPwr": (1, 2),
}


@pytest.mark.parametrize(("runs", "time_step"), [(PRODUCTION, 0.025), (PRODUCTION, 0.05), (TWO_BLADED, 0.025)])
def test_fatigue_loads_and_power(runs, time_step):
    errors = [fatigue_errors(*repeat(name, time_step)) for name in runs]
    for channel, (mean, worst) in LIMITS.items():
        sizes = np.abs([run[channel] for run in errors])
        assert sizes.mean() < mean, channel
        assert sizes.max() < worst, channel


@pytest.mark.parametrize("name", ["5mw-ntm16", "5mw-ntm22", "5mw-ntm16-yaw20"])
def test_above_rated_every_load_meets_the_aim_of_two_per_cent(name):
    assert max(map(abs, fatigue_errors(*repeat(name)).values())) < 2


@pytest.mark.parametrize("name", TRANSIENT)
def test_peak_loads(name):
    assert max(map(abs, peak_errors(*repeat(name)).values())) < 10


@pytest.mark.parametrize("name", ["5mw-ntm16-yaw20", "2b-ntm16"])
def test_every_channel_has_openfasts_name_unit_frame_and_sign(name):
    ours, theirs = repeat(name)
    # A missing third blade is a column marked INVALID in OpenFAST's file, and absent from ours.
    for channel in (channel for channel, unit in theirs.units.items() if unit != "INVALID"):
        assert ours.units[channel] == theirs.units[channel]
        error, spread = ours[channel] - theirs[channel], theirs[channel].std()
        if channel == "Azimuth":
            error = (error + 180) % 360 - 180
        # A wrong sign or frame gives about 2; accelerations, with their high frequencies, come closest to this limit.
        assert error.std() < 0.25 * spread, channel
        assert abs(error.mean()) < 0.05 * spread, channel


def test_the_free_nacelle_follows_openfasts():
    ours, theirs = repeat("2b-free-yaw-edc")
    assert np.abs(ours["NacYaw"] - theirs["NacYaw"]).max() < 1
    assert yaw_difference(*repeat("2b-free-yaw-ntm16")) < 3


@pytest.mark.parametrize("name", TWO_BLADED)
def test_the_rotating_hub_moment_of_two_blades(name):
    assert abs(fatigue_errors(*repeat(name), {"LSSTipMya": 4})["LSSTipMya"]) < 10
