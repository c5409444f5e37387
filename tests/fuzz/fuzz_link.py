"""Coverage-guided fuzzing of frames and feedback. Needs `pip install atheris`.

python tests/fuzz/fuzz_link.py parsers|receiver|steering -max_total_time=300 -seed=1
"""

import logging
import sys


def main():
    import atheris

    with atheris.instrument_imports(include=["gr_bec_learn.link", "gr_bec_learn.control"]):
        from link_targets import TARGETS

    from gr_bec_learn.codes import prepare

    prepare()
    logging.disable()
    atheris.Setup([sys.argv[0], *sys.argv[2:]], TARGETS[sys.argv[1]])
    atheris.Fuzz()


if __name__ == "__main__":
    main()
