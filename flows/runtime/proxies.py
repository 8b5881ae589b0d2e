"""Reaching a server on this machine where a proxy is set. Prefect's clients read only the environment."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def unproxied(address: str) -> Iterator[None]:
    """Exempt one host, or host:port, while this lasts. Every other address keeps its proxy.

    Nothing is changed where no proxy would apply.
    """
    from urllib import request

    proxies = request.getproxies()
    is_exempt = request.proxy_bypass_environment(address, proxies)  # type: ignore[attr-defined]
    if is_exempt or not proxies.keys() & {"http", "https", "all", "ws"}:
        yield
        return
    # Any such variable makes Python ignore the system's own settings, so those are spelt out too.
    changes = {f"{scheme}_proxy": url for scheme, url in proxies.items()}
    changes["no_proxy"] = ",".join(filter(None, [proxies.get("no"), address]))
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
