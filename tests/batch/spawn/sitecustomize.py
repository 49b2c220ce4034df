"""`pytest --processes spawn` has every Python that it starts import this."""

import multiprocessing

multiprocessing.set_start_method("spawn")
