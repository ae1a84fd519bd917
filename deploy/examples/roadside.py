"""Roadside sensors on the vehicle port, for a bench: they always report an empty street.

    python roadside.py junction.json 127.0.0.1:7500 127.0.0.1:7501 127.0.0.1:7502

It needs pyzmq and msgpack only. Never use it on a road, where it would blind the RSUs.
"""

import argparse
import json
import time
from pathlib import Path

import msgpack
import zmq

STEP_S = 0.1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("junction", type=Path, help="the daemons' junction file")
    parser.add_argument("ports", nargs="+", metavar="HOST:PORT", help="each RSU's vehicle_port")
    args = parser.parse_args()
    junction = json.loads(args.junction.read_text())
    exits = [{"room_m": exit["room_m"], "queue_m": None} for exit in junction["exits"]]
    port = zmq.Context().socket(zmq.ROUTER)
    for address in args.ports:
        port.bind(f"tcp://{address}")
    daemons = {}
    while True:
        while port.poll(0):
            daemon, frame = port.recv_multipart()
            if (note := msgpack.unpackb(frame))["type"] == "hello":
                daemons[note["name"]] = daemon
        reading = {"format": 1, "type": "roadside_reading", "at_s": time.time(), "exits": exits}
        for daemon in daemons.values():
            port.send_multipart([daemon, msgpack.packb(reading)])
        time.sleep(STEP_S)


if __name__ == "__main__":
    main()
