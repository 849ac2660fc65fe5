"""One function for each command: the work, then its files. `shm_update` exports them."""
