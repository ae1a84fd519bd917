"""A vehicle's engine and brakes: a dead time, and then a lag of the first order in the acceleration."""

from collections import deque


class Actuator:
    def __init__(self, dead_time_s: float, lag_s: float, step_s: float) -> None:
        self.total_s = dead_time_s + lag_s
        self._lag_s, self._step_s = lag_s, step_s
        steps, rest_s = divmod(dead_time_s + 1e-9, step_s)
        self._share = rest_s / step_s
        """Of a dead time that is no whole number of steps."""
        self._waiting = deque([0.0] * (int(steps) + 1))
        self._accel_mps2 = 0.0
        self._set_mps: float | None = None

    def settling_mps(self, speed_mps: float) -> float:
        """The speed that it comes to if it is asked for no more acceleration."""
        waiting = sum(self._waiting) - (1 - self._share) * self._waiting[0]
        return max(speed_mps + self._lag_s * self._accel_mps2 + waiting * self._step_s, 0.0)

    def next_speed(self, speed_mps: float, asked_mps2: float) -> float:
        step_s, waiting = self._step_s, self._waiting
        if self._set_mps is not None and speed_mps < self._set_mps - 1e-6:  # SUMO held it back
            self._accel_mps2 = min(self._accel_mps2, 0.0)
        waiting.append(asked_mps2)
        due_mps2 = self._share * waiting.popleft() + (1 - self._share) * waiting[0]
        self._accel_mps2 += (due_mps2 - self._accel_mps2) * step_s / (step_s + self._lag_s)
        self._set_mps = max(speed_mps + self._accel_mps2 * step_s, 0.0)
        if not self._set_mps:
            self._accel_mps2 = 0.0
        return self._set_mps
