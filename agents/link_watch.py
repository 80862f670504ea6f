"""What a car has learnt of the link from the car ahead, from the age of its messages alone."""

import math

# The constants are tuned; none bears on safety.
_AGE_TIME_S = 40.0  # over which ages are averaged
_AGE_SLEW = 0.008  # the most that the usual age moves each second: a gap change without braking
_PROMISE_TIME_S = 10.0  # over which the front car's promises are averaged
_LONGEST_AGE_S = 2.5  # older news is as good as none
_LONGEST_USUAL_AGE_S = 1.0  # beyond this the gap is that of radar alone
_DROPOUT_S = 0.5  # an age this far above the mean is a dropout
_QUIET_S = 5.0  # separates two dropouts
_FIRST_HOLD_S = 60.0  # the peak age is remembered this long after one dropout
_HOLD_GROWTH = 10.0  # and this many times longer after each further one
_LONGEST_HOLD_S = 1800.0
_FORGETTING = 0.02  # seconds of peak age lost each second after that
_LONGEST_RETURN_S = 120.0


class LinkWatch:
    """The usual and the peak age of information, and the front car's usual promise."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._samples = 0
        self._mean_age_s = self.peak_age_s = _LONGEST_AGE_S
        self.usual_age_s = _LONGEST_USUAL_AGE_S
        self.promised_s = 0.0
        self.on_radio = False
        self._hold_s = _FIRST_HOLD_S / _HOLD_GROWTH
        self._return_s = _QUIET_S / 2
        self._since_peak_s = self._since_dropout_s = math.inf

    def record(self, age_s: float, promised_s: float, has_plan: bool) -> None:
        """Take in one control step: the age of the newest news (inf: none) and its promise."""
        if self._samples == 0:
            if age_s == math.inf:
                return
            self.peak_age_s, self.on_radio = 0.0, True
        period_s, age_s = self._period_s, min(age_s, _LONGEST_AGE_S)
        self._samples += 1
        first = 1 / self._samples  # a plain mean until the filters have filled
        plan_age_s = age_s if has_plan else _LONGEST_AGE_S
        self._mean_age_s += (plan_age_s - self._mean_age_s) * max(first, period_s / _AGE_TIME_S)
        self.promised_s += (promised_s - self.promised_s) * max(first, period_s / _PROMISE_TIME_S)
        change_s = min(self._mean_age_s, _LONGEST_USUAL_AGE_S) - self.usual_age_s
        most_s = _AGE_SLEW * period_s
        self.usual_age_s += most_s if change_s > most_s else max(change_s, -most_s)

        self._since_peak_s += period_s
        self._since_dropout_s += period_s
        if age_s > self._mean_age_s + _DROPOUT_S or age_s == _LONGEST_AGE_S:
            self._drop_out(age_s)
        elif self._since_dropout_s > self._return_s:
            self.on_radio = True
        if age_s >= self.peak_age_s:
            self.peak_age_s, self._since_peak_s = age_s, 0.0
        elif self._since_peak_s > self._hold_s:
            self.peak_age_s -= _FORGETTING * period_s

    def settle(self) -> None:
        """Skip the slow approach to the usual age, for a car that is yet to be placed."""
        self.usual_age_s = min(self._mean_age_s, _LONGEST_USUAL_AGE_S)

    def _drop_out(self, age_s: float) -> None:
        """Each time that the link fails, it must prove itself for longer."""
        if self._since_dropout_s > _QUIET_S:
            self._hold_s = min(self._hold_s * _HOLD_GROWTH, _LONGEST_HOLD_S)
        self._since_dropout_s = self._since_peak_s = 0.0
        if self.on_radio and age_s == _LONGEST_AGE_S:
            self.on_radio = False
            self._return_s = min(3 * self._return_s, _LONGEST_RETURN_S)
