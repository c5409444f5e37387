"""The colours of every plot: Okabe and Ito's, which colour-blind readers can tell apart."""

HUES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
