"""The motion of the nacelle, as the lidar and its compensation work it out from the measurements."""

from cosim.control.core.blocks import downwind_acceleration, lag
from cosim.control.core.contract import kernel
from cosim.signals import Record

#: The time constant [s] below which the accelerometer is trusted more than the platform's motion.
_CROSSOVER_TIME = 20.0


@kernel
def nacelle_velocity(previous: float, measurements: Record, height: float) -> float:
    """Return the downwind velocity [m/s] of the nacelle, one time step after it was `previous`.

    A complementary filter takes fast motion from the accelerometer, which also senses the tower's bending, and slow
    motion from the platform, whose reference point is `height` [m] below.
    """
    rigid = measurements.platform_velocity[0] + height * measurements.platform_angular_velocity[1]
    integrated = previous + downwind_acceleration(measurements) * measurements.time_step
    return lag(integrated, rigid, measurements.time_step / _CROSSOVER_TIME)
