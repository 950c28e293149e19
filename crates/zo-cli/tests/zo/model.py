"""A standard normal, with the fault that its first argument names."""

import os
import random
import subprocess
import sys
import time
from pathlib import Path

fault = sys.argv[1]
home = Path(os.environ["ZO_HOME"])
with open(home / "pids", "a") as pids:
    print(os.getpid(), file=pids)
    if fault in ("slow", "busy"):
        print(subprocess.Popen(["sleep", "60"], stdout=subprocess.DEVNULL).pid, file=pids)
if fault == "broken":
    sys.exit("no licence server")
if fault == "chatty":
    print("Model 2.1\n42 rows read\n3 4", flush=True)
    time.sleep(0.3)
    sys.stderr.write("x" * 3_000_000)
shift = float((home / "shift").read_text()) if (home / "shift").exists() else 0.0

for call, line in enumerate(sys.stdin, 1):
    x = [float(word) for word in line.split()]
    noise = random.Random(x.pop(0)).gauss(0, 1) if fault == "seeded" else 0.0
    noise += random.gauss(0, 1) if fault == "noisy" else 0.0
    value = -0.5 * sum(v * v for v in (x[7:9] if fault == "sparse" else x)) + shift + noise
    if call == {"exits": 100, "frail": 2}.get(fault) or (fault == "cliff" and x[0] > 3):
        sys.exit(3)
    if fault == "overflows" and abs(x[0]) > 6:
        sys.exit("overflow")
    if fault == "dies" and (call == 300 or (home / "dead").exists()):
        (home / "dead").touch()
        sys.exit("the disk is gone")
    if fault == "hangs" and call == 100 and not (home / "hung").exists():
        (home / "hung").touch()
        time.sleep(1000)
    if fault == "slow":
        time.sleep(0.001)
    while fault == "busy":
        pass
    if (fault == "nan" and x[0] > 0.5) or (fault == "outage" and call >= 300):
        value = float("nan")
    if fault == "infinite" and call == 300:
        value = float("inf")
    if fault == "scratch":
        Path("out.txt").write_text(repr(value))
        value = float(Path("out.txt").read_text())
    if fault == "chatty":
        print("debug: step", call)
    while fault == "endless":
        sys.stdout.write("1" * 65536)
    text = {"fortran": f"{value:.16E}\r".replace("E", "D"), "comma": "-1,5"}.get(fault, repr(value))
    print(text, *[x[0] * 2] * (fault == "extras"), flush=fault != "buffers")
