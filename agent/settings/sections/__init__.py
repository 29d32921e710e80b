"""The sections of the site file. Meters and routers declare theirs beside their code."""
