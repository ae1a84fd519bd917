"""A vehicle on the vehicle port. It drives one CAV daemon across an empty junction.

    python vehicle.py junction.json --port 127.0.0.1:7500

It needs the plain install. Put a real drive-by-wire stack in the place of `Car`, and add what its
sensors see (`ahead`, `hazards`, `crosswalks`, `drivers`, `lights`) to the reading: this one sees nobody.
"""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path

import zmq

from uicp import Junction
from uicp.vehicle import Body, Drive, Duties, Leave, VehicleReading, decode, encode, load_junction

STEP_S = 0.1
BODY = Body(length_m=4.5, min_gap_m=2.5, headway_s=1.0, accel_mps2=2.6, decel_mps2=4.5, hard_decel_mps2=9.0)


@dataclass
class Car:
    position_m: float
    lag_s: float = 0.0
    speed_mps: float = 0.0
    accel_mps2: float = 0.0

    def drive(self, wanted_mps: float, for_s: float) -> None:
        asked = (wanted_mps - self.speed_mps) / max(for_s, STEP_S)
        asked = min(max(asked, -BODY.hard_decel_mps2), BODY.accel_mps2)
        self.accel_mps2 += (asked - self.accel_mps2) * for_s / (for_s + self.lag_s)
        self.speed_mps = max(self.speed_mps + self.accel_mps2 * for_s, 0.0)
        self.position_m += self.speed_mps * for_s


def cross(port: "zmq.Socket[bytes]", junction: Junction, index: int, car: Car) -> None:
    movement, duties = junction.movements[index], Duties(junction)
    daemon = port.recv_multipart()[0]  # its hello
    while car.position_m - BODY.length_m < movement.length_m:
        reading = VehicleReading(
            at_s=time.time(),
            step_s=STEP_S,
            body=BODY,
            width_m=1.8,
            lane=movement.lane,
            movement=index,
            position_m=car.position_m,
            speed_mps=car.speed_mps,
            limit_mps=junction.lanes[movement.lane].speed_mps,
            box_mps=movement.speed_mps,
            exit_mps=junction.exits[movement.exit].speed_mps,
            crossing=duties.claim,
            jumped_m=duties.jumped_m,
            unmarked_s=duties.unmarked_s,
            lag_s=car.lag_s,
        )
        read_s, began_s = time.time(), time.monotonic()  # the second never steps
        port.send_multipart([daemon, encode(reading)])
        while (left_s := began_s + STEP_S - time.monotonic()) > 0 and port.poll(round(left_s * 1000)):
            daemon, frame = port.recv_multipart()  # the id may change
            if isinstance(note := decode(frame), Drive):
                duties.hear(note)
        command = duties.drive(reading, now_s=read_s)
        wanted_mps = reading.limit_mps if command.speed_mps is None else command.speed_mps
        car.drive(wanted_mps, time.monotonic() - began_s)
        claim = None if duties.claim is None else duties.claim._asdict()
        state = {"claim": claim, "quiet": duties.is_quiet(reading.at_s), "hazard": command.hazard}
        print(json.dumps({"at_s": time.time(), **vars(car), **state}), flush=True)
    port.send_multipart([daemon, encode(Leave())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("junction", type=Path, help="the daemon's junction file")
    parser.add_argument("--port", default="127.0.0.1:7500", help="the daemon's vehicle_port")
    parser.add_argument("--movement", type=int, default=0)
    parser.add_argument("--from-m", type=float, default=200, help="how far before the line it sets out")
    parser.add_argument("--lag-s", type=float, default=0, help="how late its engine and brakes answer")
    args = parser.parse_args()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as port:
        port.linger = 1000
        port.bind(f"tcp://{args.port}")
        cross(port, load_junction(args.junction), args.movement, Car(-args.from_m, args.lag_s))


if __name__ == "__main__":
    main()
