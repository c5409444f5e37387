"""One module a command, each with ``HELP``, ``add_arguments(parser)`` and ``run(args)``.

Every module is imported for ``--help``, so each imports NumPy and the rest inside ``run``.
"""
