"""`make bench`: leqd beside its baselines, with durability on. `make bench ONLY="ring files"` runs some parts."""
