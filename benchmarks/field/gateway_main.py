"""Starts ThingsBoard Gateway, in its own environment, so that it reaches nothing but loopback.

Version 3.8.5 has no setting for its update check or for the packages that it installs as it runs, so both are
replaced here. Besides, Python is told to refuse any other address and any child process.
"""

import logging
import platform
import sys


def confine(event: str, arguments: tuple) -> None:
    if event in ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn"):
        raise PermissionError(f"the benchmark starts no other program: {arguments[0]}")
    if event in ("socket.connect", "socket.sendto", "socket.bind"):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "::1", ""):
        raise PermissionError(f"the benchmark stays on loopback: {host}")


def refuse_to_install(package: str, *_: object, **__: object) -> None:
    raise PermissionError(f"the benchmark installs nothing while it runs: {package}")


if __name__ == "__main__":
    # The gateway asks for this, and the first call runs `uname`.
    platform.platform()
    sys.addaudithook(confine)
    # Otherwise pymodbus logs a deprecation for every value, which would be an unfair load.
    logging.disable(logging.WARNING)

    from thingsboard_gateway.tb_utility.tb_updater import TBUpdater
    from thingsboard_gateway.tb_utility.tb_utility import TBUtility

    TBUpdater.check_for_new_version = lambda _: None
    TBUtility.install_package = staticmethod(refuse_to_install)

    from thingsboard_gateway.gateway.tb_gateway_service import TBGatewayService

    TBGatewayService(sys.argv[1])
