"""Seeded benchmarks. Run each as `python -m benchmarks.NAME`; docs/benchmarks.md lists them.

Without `--full`, a run takes a minute or two. `datasets.py` shows the columns of the files that `--data` must hold.
"""
