"""The ``wattkeep`` command. Each subcommand is a module in ``commands``, imported on use."""

import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from agent.errors import DeviceError, InputError
from tools.cli import commands

NAMES = [module.name for module in pkgutil.iter_modules(commands.__path__)]


def main() -> None:
    # Plans are small: more threads would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or a currency may lie outside the locale
        sys.stdout.reconfigure(errors="replace")
    try:
        build(sys.argv[1:])(prog_name="wattkeep")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except DeviceError as error:
        print(f"wattkeep: {error}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"wattkeep: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)


def build(arguments: list[str]) -> typer.Typer:
    """A module holds either one ``command`` function or a ``group`` of them."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in arguments[:1] if arguments and arguments[0] in NAMES else NAMES:
        module = import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "group"):
            app.add_typer(module.group, name=name)
        else:
            app.command(name)(module.command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wattkeep {version('wattkeep')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Run a solar and battery site. Try: wattkeep demo"""
