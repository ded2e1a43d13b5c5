"""The screens and the JSON API.

Every request passes the `middleware`. Pages are drawn on the server and only read; whatever changes something is a
route of the API, which the pages' forms call as any other program would.
"""

from mizumori_server.web.app import create_app

__all__ = ["create_app"]
