"""The two kinds of failure. Each message is one line that names the cause."""


class InputError(ValueError):
    """An argument, option or file is wrong. The program exits with 2."""


class RunError(RuntimeError):
    """The input was right but the run failed. The program exits with 1."""
