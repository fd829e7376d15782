"""Fill numba's cache, so that a container is ready in seconds, by running a throwaway model of simulated data."""

import tempfile
from pathlib import Path

import ictus
from ictus_service.node.kernels import compile_kernels
from ictus_signals.simulated_files import write_patient

with tempfile.TemporaryDirectory() as folder:
    write_patient(Path(folder), ictus.SimulatedPatient(n_channels=4), sessions=1)
    recipe = ictus.load_recipe("default").changed(preparation={"notch_hz": 50}, classifier={"n_estimators": 5})
    ictus.train(folder, recipe=recipe).warm_up()
compile_kernels()
