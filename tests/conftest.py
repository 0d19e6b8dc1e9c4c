import os

# Test processes that run side by side would otherwise spin in each other's BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
