"""The link as GNU Radio blocks. ``gr_bec_learn.radio`` exports them."""
