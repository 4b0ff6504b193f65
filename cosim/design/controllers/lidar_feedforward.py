"""Design of the pitch feedforward from a lidar."""

import numpy as np

from cosim.control import Kernel
from cosim.control.lidar import feedforward as law
from cosim.design.linear.design_models import design_models_of
from cosim.design.threads import one_thread
from cosim.errors import within
from cosim.signals import DEGREE, new_record
from cosim.turbine import Turbine

_WAVENUMBER_TIMES_RADIUS = 3.0  # a rotor averages out the eddies that are smaller than about itself


@one_thread
def lidar_feedforward(
    turbine: Turbine,
    *,
    gain: float = 1.0,
    wavenumber: float | None = None,
    lead_time: float = 1.0,
    max_slope_deg: float = 2.0,
    motion_compensation: bool = True,
    shear: float = 0.14,
) -> Kernel:
    """Design collective pitch feedforward from a lidar, to be placed after `baseline`, `nrel5mw` or `hybrid_pi`.

    The pitch follows its steady curve in the wind that is about to reach the rotor, so the speed loop has less to do.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    gain
        The share of the steady pitch curve that is fed forward [-].
    wavenumber
        Corner of the low-pass filter [rad/m]. By default 3 over the rotor's radius.
    lead_time
        How long before the wind's arrival the pitch is demanded [s]. It covers the actuator and the lidar's scan.
    max_slope_deg
        Limit on the slope of the pitch curve [deg per m/s], which is infinite at rated wind.
    motion_compensation
        Whether to correct for the nacelle's velocity, and for the height at which tilted beams measure.
    shear
        Exponent of the wind profile [-], for that correction of the height.

    Returns
    -------
    Kernel
        A stage that sets ``measurements.pitch_rate_feedforward``, and records the wind as ``LidarWind`` [m/s].
    """
    models = design_models_of(turbine)
    wavenumber = _WAVENUMBER_TIMES_RADIUS / turbine.rotor.tip_radius if wavenumber is None else wavenumber
    within(0, 2, gain=gain)
    within(1e-3, 10, wavenumber=wavenumber)
    within(-5, 20, lead_time=lead_time)
    within(0.1, 20, max_slope_deg=max_slope_deg)
    within(0, 0.5, shear=shear)
    rotor, winds = models.lumped.rotor, np.linspace(models.rated_wind, 1.3 * models.ratings.cut_out, law.CURVE_POINTS)
    schedule = rotor.ideal_schedule()
    steps = np.diff([rotor.operating_point(wind, schedule).pitch for wind in winds])
    parameters = new_record(
        law.Parameters,
        gain=gain,
        wavenumber=wavenumber,
        lead_time=lead_time,
        motion_compensation=motion_compensation,
        shear=shear,
        hub_height=turbine.hub_height,
        winds=winds,
        pitches=np.cumsum([0, *np.minimum(steps, max_slope_deg * DEGREE * np.diff(winds))]),
    )
    return Kernel(law.step, parameters, law.State, name="lidar_feedforward", outputs={"LidarWind": "wind"})
