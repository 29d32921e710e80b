"""A serial cable made of two pseudo-terminals."""

import asyncio
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from agent.errors import bad_input
from agent.settings.values import SerialAddress
from tools.simulator.world import World


@contextlib.contextmanager
def serial_line(world: World, address: SerialAddress) -> Iterator[str]:
    """Put one end at the address, as a link, and yield the device name of the other."""
    import tty

    link = Path(address.device)
    left_over = link.is_symlink() and link.readlink().parent == Path("/dev/pts")
    if link.is_relative_to("/dev") or (os.path.lexists(link) and not left_over):
        cause = f"the simulator makes its own serial port, and will not replace {link}"
        raise bad_input(world.context.settings.path, None, cause, "Give a new path: ./meter-port.")
    loop = asyncio.get_running_loop()
    with contextlib.ExitStack() as stack:
        (near, near_port), (far, far_port) = os.openpty(), os.openpty()
        for source, port, target in ((near, near_port, far), (far, far_port, near)):
            stack.callback(os.close, source)
            stack.callback(os.close, port)
            tty.setraw(port)
            os.set_blocking(source, False)
            loop.add_reader(source, _carry, source, target)
            stack.callback(loop.remove_reader, source)
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(near_port))
        stack.callback(link.unlink, missing_ok=True)
        yield os.ttyname(far_port)


def _carry(source: int, target: int) -> None:
    with contextlib.suppress(OSError):  # as on a wire, what nobody reads is lost
        os.write(target, os.read(source, 4096))
