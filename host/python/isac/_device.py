"""The host's end of the link to firmware."""

from typing import final

from . import _native
from ._arguments import Path, instance, path_of, settings
from ._design import Design, native_plan
from ._plan import Plan
from ._results import build
from ._score import Bounds


@final
class Device:
    """Firmware at the other end of a line. Use it in a `with` block, or close it.

    Give it to `estimate` or `track` as `device`, and it does their estimating.

    Args:
        port: A serial port such as "/dev/ttyUSB0", or "tcp:HOST:PORT".
        baud: The line's bits a second.
        timeout: The seconds to wait for each reply, beyond the time that its bytes take.
        retries: How often to try again.

    Raises:
        IoError: The port cannot be opened, or later the device does not answer.
    """

    def __init__(self, port: Path, *, baud: int = 115_200, timeout: float = 1.0, retries: int = 5) -> None:
        self._native = _native.Device(settings(port=path_of(port, "port"), baud=baud, timeout=timeout, retries=retries))

    def send(self, plan: Plan | Design) -> Bounds:
        """Makes this the running plan, and returns its bound as the device itself evaluates it."""
        objective_deg2, root_bcrb_deg = self._native.send(native_plan(plan))
        return build(Bounds, {"objective_deg2": objective_deg2, "root_bcrb_deg": root_bcrb_deg})

    def close(self) -> None:
        """Frees the port. The device keeps its plan."""
        self._native.close()

    def __enter__(self) -> "Device":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()


def native_device(device: Device | None) -> _native.Device | None:
    return None if device is None else instance(device, Device, "device")._native
