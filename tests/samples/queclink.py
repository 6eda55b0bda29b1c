"""What a Queclink tracker sends, built apart from the decoder."""

import time

from tests.samples.tracker_frames import IMEI


def clock(unix_s):
    return time.strftime("%Y%m%d%H%M%S", time.gmtime(unix_s))


def fix(at, north=47.6, accuracy=1):
    return f"{accuracy},4.3,92,70.0,-122.300000,{north:.6f},{clock(at)}"


def report(name, before, place, at, header="RESP", imei=IMEI):
    middle = f"{before}{place or '0,,,,,,'},0310,0260,18d8,6141,00"
    return f"+{header}:{name},260301,{imei},,{middle},{clock(at)},11F0$".encode()


def crash(at, place=None, counter="00", **more):
    return report("GTCRA", f"{counter},", place, at, **more)


def sos(at, place=None, **more):
    return report("GTSOS", "0,0,1,", place, at, **more)


def tracking(at, north=47.6, accuracy=1, **more):
    return report("GTFRI", ",10,1,", fix(at, north, accuracy), at, **more)
