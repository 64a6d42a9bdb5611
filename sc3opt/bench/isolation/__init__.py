"""Running methods in child processes, under hard limits.

    bench -> guard -> child -> whatever the method starts

`worker.Worker` is the bench's handle on one such chain, and `pool.Pool` reuses them.
"""
