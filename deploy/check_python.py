"""Say plainly if this Python cannot run trialcurve, before pip fails in many more words.

It is written so that even Python 2 can run it.
"""

import platform
import sys
import sysconfig

NEEDED = (3, 15)
PROCESSORS = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",), "Windows": ("AMD64",)}
ANOTHER_PYTHON = "Name another, as in: make run PYTHON=python3.15"
DOCKER = "The Docker image is another way to run it: see docs/hosting.md."


def spelt(version):
    return ".".join(map(str, version))


def problem(version, system, processor, is_usual_build=True):
    if version != NEEDED:
        needed = "trialcurve needs Python " + spelt(NEEDED)
        return needed + ", and this is " + spelt(version) + ". " + ANOTHER_PYTHON
    if not is_usual_build:
        return "trialcurve needs 64-bit CPython that is not free-threaded. " + ANOTHER_PYTHON
    if system == "Darwin" and processor not in PROCESSORS[system]:
        return (
            "This Python is for Intel Macs, for which numba has no build. On Apple silicon, "
            "install a Python for arm64. " + DOCKER
        )
    if processor not in PROCESSORS.get(system, ()):
        place = system + " on " + processor
        return "The libraries that trialcurve needs are not built for " + place + ". " + DOCKER
    return None


if __name__ == "__main__":
    usual = platform.python_implementation() == "CPython" and sys.maxsize > 2**32
    usual = usual and not sysconfig.get_config_var("Py_GIL_DISABLED")
    sys.exit(problem(sys.version_info[:2], platform.system(), platform.machine(), usual))
