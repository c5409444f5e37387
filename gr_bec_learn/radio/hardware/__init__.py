"""Radios, named by hardware profiles. Profiles load without GNU Radio."""

from gr_bec_learn.radio.hardware.profile import Profile, load_profile, profile_names

__all__ = ["Profile", "load_profile", "profile_names"]
