"""Compile every method for an H100, beside evosax. With a GPU, time both too."""

import argparse
import os
import shutil
import sys

from benchmarks import command, peers, report


def main() -> int:
    if not shutil.which("nvidia-smi"):
        # Else the CUDA plugin looks for libraries that only running needs, and does not load.
        os.environ.setdefault("JAX_PLATFORMS", "cpu")

    import jax  # late, since it reads that setting

    from benchmarks.peers.jaxmeta import METHODS

    parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=__doc__)
    add = parser.add_argument
    add("--methods", type=command.names(METHODS), default="all", help="such as auto,cma-es")
    add("--kernels", action="store_true", help="list the kernels and copies of each round")
    options = parser.parse_args()

    jax.config.update("jax_enable_x64", False)
    try:
        from benchmarks.gpu import comparison

        verdicts = comparison.measure(options.methods, options.kernels)
    except peers.Unavailable as error:
        parser.error(str(error))
    except ModuleNotFoundError as error:
        parser.error(f"{error.name} is missing; run `python -m benchmarks.install`")
    except KeyboardInterrupt:
        return 130
    report.say("## Machine", report.machine())
    return report.conclude(verdicts)


if __name__ == "__main__":
    sys.exit(main())
