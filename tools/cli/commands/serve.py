from agent.settings import site_file
from tools.cli.options import Overrides, SiteFile


def command(site: SiteFile, overrides: Overrides = None) -> None:
    """Serve PROFESS's API until stopped."""
    from agent.daemon import logs

    logs.configure()
    from agent.links.context import Context
    from agent.profess import process, server

    settings = site_file.load(site, overrides or (), server.SECTIONS)
    process.run_until_signalled(server.serve(Context(settings)))
