"""The time and the peak memory of a whole process."""

import subprocess
import sys
import time

# The peak memory of the process itself, in kB. `ru_maxrss` would start from its parent's.
PEAK = """
import atexit
atexit.register(lambda: print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]))
"""
COMMAND_LINE = "import sys; from odspec.cli import main; sys.exit(main())"


def start(*arguments, script=COMMAND_LINE):
    line = [sys.executable, "-c", PEAK + script, *arguments]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def finish(process):
    """The words of its output, and its peak memory in MB."""
    output = process.communicate()[0]
    assert process.returncode == 0, output
    *words, peak = output.split()
    return words, int(peak) / 1024


def command(*arguments):
    """Seconds on the clock, and MB."""
    began = time.monotonic()
    memory = finish(start(*arguments))[1]
    return time.monotonic() - began, memory
