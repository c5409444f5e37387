"""Strategies, rules and the controller that joins them."""

from gr_bec_learn.control.controller import Controller

__all__ = ["Controller"]
