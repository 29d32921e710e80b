"""The page and its HTTP routes. ``server``, ``routing`` and ``access`` know nothing of a site."""
