"""Simulation, figures, reports and the loopback test."""

from gr_bec_learn.experiments.simulation import simulate

__all__ = ["simulate"]
