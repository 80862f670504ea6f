import cosim


class Headway(cosim.Controller):
    links = ("predecessor",)

    def __init__(self, headway_s=0.8):
        self.headway_s = headway_s

    def steady_gap_m(self, speed_mps):
        return 3 + self.headway_s * speed_mps

    def control(self, seen):
        message = seen.messages.get(seen.front)
        feed_forward = 0.5 * message.accel_mps2 if message else 0
        error_m = seen.gap_m - self.steady_gap_m(seen.speed_mps)
        return feed_forward + 0.3 * error_m + seen.front_speed_mps - seen.speed_mps
