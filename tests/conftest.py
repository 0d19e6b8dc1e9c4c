import os

# Test processes that run side by side would otherwise spin in each other's BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    # The tests of one file share cached results, so with `-n` keep them in one process.
    if config.getoption("dist", None) == "load":
        config.option.dist = "loadfile"
