"""The bec-learn program: argument parsing and printing."""
