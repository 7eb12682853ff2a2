"""SIGHUP: taking up new rules from the configuration, and keeping the old if it is wrong."""

import logging
from collections.abc import Callable
from dataclasses import fields, replace

import msgspec

from streamcpd.errors import StreamcpdError
from streamcpd.service.settings import ServiceSettings

log = logging.getLogger(__name__)

Reread = Callable[[], ServiceSettings]


def reloaded(settings: ServiceSettings, reread: Reread | None) -> ServiceSettings | None:
    """`settings` with all that can change while running read anew; None if that is refused."""
    try:
        new = reread() if reread else settings
    except (StreamcpdError, OSError) as error:
        log.error("the configuration is refused; the old rules stay", extra={"cause": str(error)})
        return None
    engine = msgspec.structs.replace(
        settings.engine, rules=new.engine.rules, feedback=new.engine.feedback
    )
    taken = replace(settings, engine=engine, incidents=new.incidents, min_firing=new.min_firing)
    left = [f.name for f in fields(new) if getattr(new, f.name) != getattr(taken, f.name)]
    if left:
        names = ["detectors" if name == "engine" else name for name in left]
        log.warning("some changed settings need a restart", extra={"settings": names})
    log.info("rules reloaded")
    return taken
