"""An alert log on real SQLite, with no service around it."""

import contextlib

from ictus_service.alerts.log import AlertLog
from ictus_service.storage.database import Database


@contextlib.asynccontextmanager
async def opened_log(folder, *, on_damage=None):
    """Yield a started log and its database."""
    database = Database(folder / "alerts.sqlite", durable=False)
    if on_damage:
        database.on_damage = on_damage
    log = AlertLog(database, folder / "last-seq", node="n")
    try:
        await log.start()
        yield log, database
    finally:
        await log.stop()
        await database.close()
