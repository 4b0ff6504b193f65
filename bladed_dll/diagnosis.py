"""Messages for a hosted library: why its run failed, and which of its requests had no effect."""

from collections.abc import Iterator, Set

from bladed_dll import host_kernel, swap
from cosim.signals import Record

_MODE_KEYS = {"pitch": "PCMode", "torque": "VSContrl", "yaw": "YCMode", "brake": "HSSBrMode"}


def describe_fault(fault: int, records: Record) -> str:
    """Return the rest of a sentence that begins with the library's name, for a fault that the host found."""
    return {
        host_kernel.INVALID_CONTACTOR: (
            f"set the generator contactor (record 35) to {records[swap.GENERATOR_CONTACTOR]:g}. "
            "As in ServoDyn, it must be 0 (open) or 1 (closed)."
        ),
        host_kernel.INVALID_BRAKE: (
            f"set the shaft brake status (record 36) to {records[swap.SHAFT_BRAKE]:g}. "
            "As in ServoDyn, it must be 0 (off), 1 (on) or 16 (torque in record 107)."
        ),
        host_kernel.NO_BRAKE: (
            "applied the shaft brake (record 36), but the turbine has none. Give it a drivetrain.brake_torque under "
            "'turbine_changes', or add 'interface: {controls: [pitch, torque, yaw]}' to the controller's entry."
        ),
        host_kernel.YAW_TORQUE_CONTROL: (
            "switched to yaw torque control (record 102 = 4), at which ServoDyn stops too. "
            "Configure the library to demand a yaw rate (record 48)."
        ),
        host_kernel.TOO_MANY_LOGGED: (
            f"returned {records[swap.LOG_COUNT]:g} logging channels (record 65), and the limit is "
            f"{host_kernel.MAX_LOGGED} (record 62). Configure it to log fewer."
        ),
    }[fault]


def describe_unread_pitch(requested: Record, *, individual_pitch: bool) -> str | None:
    """Say so if the pitch stayed at zero because the library wrote its demand to records that are not read."""
    if requested["individual_pitch" if individual_pitch else "collective_pitch"]:
        return None
    if requested["collective_pitch"]:
        return (
            "demands only a collective pitch (record 45), but the host reads the individual demands (records 42-44), "
            "so the pitch stayed at 0. Set Ptch_Cntrl = 0 in ServoDyn, or add 'interface: {individual_pitch: false}' "
            "to the controller's entry."
        )
    if requested["individual_pitch"]:
        return (
            "demands only individual pitch angles (records 42-44), but the host reads the collective demand "
            "(record 45), so the pitch stayed at 0. Set Ptch_Cntrl = 1 in ServoDyn, or add "
            "'interface: {individual_pitch: true}' to the controller's entry."
        )
    if requested["pitch_rate"]:
        return (
            "demands only a pitch rate (record 46), but the host, like ServoDyn, has a position actuator "
            "(record 10 = 0), so the pitch stayed at 0. Configure the library to demand pitch angles."
        )
    return None


def describe_ignored_requests(requested: Record, controlled: Set[str], *, individual_pitch: bool) -> Iterator[str]:
    """Yield, for each request that ServoDyn would ignore too, the rest of a sentence after the library's name."""

    def how_to_enable(actuator: str) -> str:
        wanted = ", ".join(name for name in _MODE_KEYS if name in {*controlled, actuator})
        return (
            f"To change that, set {_MODE_KEYS[actuator]} = 5 in ServoDyn, or add "
            f"'interface: {{controls: [{wanted}]}}' to the controller's entry."
        )

    for actuator in ("pitch", "torque"):
        if actuator not in controlled:
            yield (
                f"does not control the {actuator}, and ServoDyn's built-in laws are not modelled. The {actuator} keeps "
                f"its initial value unless another stage sets it. {how_to_enable(actuator)}"
            )
    if "yaw" not in controlled and requested["yaw_rate"]:
        yield f"demands a yaw rate (record 48), which is ignored as it does not control the yaw. {how_to_enable('yaw')}"
    if "brake" not in controlled and requested["brake"]:
        yield f"applies the shaft brake (record 36), which is ignored as in ServoDyn. {how_to_enable('brake')}"
    if not individual_pitch and requested["unequal_pitch"]:
        yield (
            "demands a different pitch for each blade (records 42-44), but only the collective demand (record 45) is "
            "applied. For individual pitch control, set Ptch_Cntrl = 1 in ServoDyn."
        )
    for flag, request in {
        "pitch_override": "sets the pitch override (record 55)",
        "torque_override": "sets the torque override (record 56)",
        "yaw_torque": "demands a yaw torque (record 41)",
        "yaw_override": "sets the yaw control flag (record 102)",
    }.items():
        if requested[flag]:
            yield f"{request}, which is ignored as in ServoDyn."
