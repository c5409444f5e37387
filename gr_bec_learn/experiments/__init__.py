"""Simulation, figures and reports."""
