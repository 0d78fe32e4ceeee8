"""The operator's console."""

from aiohttp import web


def attach(app: web.Application, centre: object) -> None:
    """Add the console's routes. The app's other routes stay outside its login."""
