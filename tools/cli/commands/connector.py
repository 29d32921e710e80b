from pathlib import Path
from typing import Annotated

import typer

from agent.clock import Clock


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The connector's INI file.")],
    check: Annotated[
        bool, typer.Option("--check", help="Only read the file, and list the topics.")
    ] = False,
) -> None:
    """Republish SMX's meter messages as SenML until stopped."""
    from agent.profess.connector import settings

    loaded = settings.load(file)
    if check:
        for house in loaded.houses:
            source = f"{house.broker.host}:{house.broker.port} {house.topic}"
            target = f"{loaded.broker.host}:{loaded.broker.port} {loaded.prefix}{house.name}"
            for key, name in loaded.names.items():
                print(f"{source} {key} -> {target}/{name}")
        return
    from agent.daemon import logs

    logs.configure()
    from agent.profess import process
    from agent.profess.connector.connector import Connector

    process.run_until_signalled(Connector(loaded, Clock()).run())
