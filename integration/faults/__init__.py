"""The fault run: invar on three real brokers while workers, brokers and connections fail.

See docs/faults.md, and `integration/run env python -m faults --help`.
"""
