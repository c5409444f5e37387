"""The files that users bring and keep: text, CSV, loss traces and run records."""

from gr_bec_learn.formats.records import Record, read_record

__all__ = ["Record", "read_record"]
