"""`python _locate.py LOG METHOD whole|online OUT.npz` with whichever package comes first on the path.

It uses public names alone, so that it runs on every release.
"""

import sys
import time

import numpy as np

import wsn_localization as wsn

COLUMNS = ("time", "node", "pose", "covariance", "status")

if __name__ == "__main__":
    folder, method, mode, out = sys.argv[1:]
    log = wsn.read_log(folder)
    start = time.process_time()
    track = wsn.locate(log, method=method, online=mode == "online").track
    seconds = time.process_time() - start
    np.savez(out, seconds=seconds, package=wsn.__file__, **{name: getattr(track, name) for name in COLUMNS})
