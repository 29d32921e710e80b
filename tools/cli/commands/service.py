import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import DeviceError, InputError

group = typer.Typer(help="Run wattkeep under systemd.", no_args_is_help=True, rich_markup_mode=None)


@group.command()
def install(
    site: Annotated[Path, typer.Argument(metavar="[SITE]", help="The site file.")] = Path(
        "/etc/wattkeep/site.ini"
    ),
    only_print: Annotated[
        bool, typer.Option("--print", help="Print the unit; change nothing.")
    ] = False,
    start: Annotated[bool, typer.Option(help="Also enable and start it, with systemctl.")] = True,
    unit_dir: Annotated[Path, typer.Option(help="Where the unit goes.")] = Path(
        "/etc/systemd/system"
    ),
) -> None:
    """Put the unit in place for this command and this site file, and start it."""
    from agent.files.text import write_atomically
    from tools.check.site import check_file
    from tools.setup.unit import NAME, fitted_unit

    unit = fitted_unit(check_file(site))
    if only_print:
        print(unit.text, end="")
        print("".join(f"Note: {each}\n" for each in unit.obstacles), end="", file=sys.stderr)
        return
    if unit.obstacles:
        raise InputError(*unit.obstacles)
    if not os.access(unit_dir, os.W_OK):
        raise DeviceError(f"cannot write to {unit_dir}; use sudo, or --print")
    target = unit_dir / NAME
    if target.is_file() and target.read_bytes() != unit.text.encode():
        print(f"Kept the earlier unit as {shutil.copy(target, f'{target}.old')}")
    write_atomically(target, unit.text.encode())
    print(f"Wrote {target}")
    if start:
        for arguments in (["daemon-reload"], ["enable", NAME], ["restart", NAME]):
            if subprocess.run(["systemctl", *arguments], check=False).returncode:
                raise DeviceError(f"systemctl {arguments[0]} failed; see journalctl -u wattkeep")
        print("It runs, and starts at boot. See it with: wattkeep status")
