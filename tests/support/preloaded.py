"""What every service loads before it reads its settings. `Forked` processes find it done."""

import gc

import ictus.cli
import ictus_service.server  # noqa: F401
from ictus_service.archive import spectra
from ictus_service.jobs import viewer

ictus.load_model("adaptive").warm_up()
viewer.warm_up()
spectra.warm_up()
gc.freeze()
