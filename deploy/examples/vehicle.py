"""A vehicle on the vehicle port. It drives one CAV daemon across an empty junction.

    python vehicle.py junction.json --port 127.0.0.1:7500

It needs pyzmq and msgpack only. Put a real drive-by-wire stack in the place of `Car`, and add what
its sensors see (`ahead`, `hazards`, `crosswalks`) to the reading: this one sees nobody.
"""

import argparse
import json
import time
from dataclasses import dataclass
from math import sqrt
from pathlib import Path

import msgpack
import zmq

STEP_S = 0.1
QUIET_AFTER_S = 0.35
STOP_SHORT_M = 0.5
BODY = {
    "length_m": 4.5, "min_gap_m": 2.5, "headway_s": 1.0,
    "accel_mps2": 2.6, "decel_mps2": 4.5, "hard_decel_mps2": 9.0,
}  # fmt: skip


@dataclass
class Car:
    position_m: float
    speed_mps: float = 0.0

    def drive(self, wanted_mps, for_s):
        slowest = max(self.speed_mps - BODY["hard_decel_mps2"] * for_s, 0.0)
        self.speed_mps = min(max(wanted_mps, slowest), self.speed_mps + BODY["accel_mps2"] * for_s)
        self.position_m += self.speed_mps * for_s


def stopping_speed(car):
    """The fastest next step from which it can still stop before the line."""
    decel, room_m = BODY["decel_mps2"], max(-STOP_SHORT_M - car.position_m, 0.0)
    return sqrt((decel * STEP_S) ** 2 + 2 * decel * room_m) - decel * STEP_S


def on_its_own(car, claim):
    """The rule for a quiet daemon. Returns a speed, and the claim if it is kept."""
    if claim is None or car.speed_mps**2 / (2 * BODY["decel_mps2"]) <= claim["from_m"] - car.position_m:
        return min(car.speed_mps, stopping_speed(car)), None
    past_m = max(car.position_m - claim["from_m"], 0.0)
    return min(sqrt(claim["speed_mps"] ** 2 + 2 * claim["accel_mps2"] * past_m), claim["box_mps"]), claim


def cross(port, junction, index, car):
    movement = junction["movements"][index]
    limit_mps = junction["lanes"][movement["lane"]]["speed_mps"]
    way = {
        "format": 1, "type": "vehicle_reading", "step_s": STEP_S, "body": BODY, "width_m": 1.8,
        "lane": movement["lane"], "movement": index, "limit_mps": limit_mps,
        "box_mps": movement["speed_mps"], "exit_mps": junction["exits"][movement["exit"]]["speed_mps"],
    }  # fmt: skip
    daemon = port.recv_multipart()[0]  # its hello
    command = claim = None
    while car.position_m - BODY["length_m"] < movement["length_m"]:
        at_s = time.time()
        state = {"at_s": at_s, "position_m": car.position_m, "speed_mps": car.speed_mps, "crossing": claim}
        port.send_multipart([daemon, msgpack.packb(way | state)])
        while (left_s := at_s + STEP_S - time.time()) > 0 and port.poll(left_s * 1000):
            daemon, frame = port.recv_multipart()  # a restarted daemon has a new id
            if (note := msgpack.unpackb(frame))["type"] == "drive":
                command = note
        if quiet := command is None or at_s - command["at_s"] > QUIET_AFTER_S:
            speed_mps, claim = on_its_own(car, claim)
        else:
            speed_mps = limit_mps if command["speed_mps"] is None else command["speed_mps"]
            claim = command["crossing"]
        if claim is None:
            speed_mps = min(speed_mps, stopping_speed(car))
        car.drive(speed_mps, time.time() - at_s)
        print(json.dumps({"at_s": time.time(), **vars(car), "claim": claim, "quiet": quiet}), flush=True)
    port.send_multipart([daemon, msgpack.packb({"format": 1, "type": "leave"})])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("junction", type=Path, help="the daemon's junction file")
    parser.add_argument("--port", default="127.0.0.1:7500", help="the daemon's vehicle_port")
    parser.add_argument("--movement", type=int, default=0)
    parser.add_argument("--from-m", type=float, default=200, help="how far before the line it sets out")
    args = parser.parse_args()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as port:
        port.linger = 1000
        port.bind(f"tcp://{args.port}")
        cross(port, json.loads(args.junction.read_text()), args.movement, Car(-args.from_m))


if __name__ == "__main__":
    main()
