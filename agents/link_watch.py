"""What a car has learnt of the link from the car ahead, from the age of its messages alone."""

import math

# The constants are tuned; none bears on safety.
_MEAN_TIME_S = 40.0  # over which ages are averaged
_PROMISE_TIME_S = 10.0  # over which the front car's promises are averaged
_LONGEST_AGE_S = 2.5  # older news is as good as none
_DROPOUT_AGE_S = 1.0  # an age that counts as a dropout
_FIRST_HOLD_S = 60.0  # the longest age is remembered this long after one dropout
_HOLD_GROWTH = 10.0  # and this many times longer after each further one
_LONGEST_HOLD_S = 1800.0
_FORGETTING = 0.02  # seconds of remembered age lost each second after that
_RETURN_S = 5.0  # without a dropout, before the car counts as back on the radio


class LinkWatch:
    """Mean and peak age of information, and the front car's usual promise."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._samples = 0
        self.mean_age_s = self.peak_age_s = _LONGEST_AGE_S
        self.promised_s = 0.0
        self.on_radio = False
        self._hold_s = _FIRST_HOLD_S / _HOLD_GROWTH
        self._since_peak_s = self._since_dropout_s = math.inf

    def record(self, age_s: float, promised_s: float, has_plan: bool) -> None:
        """Take in one control step: the age of the newest news (inf: none) and its promise."""
        period_s = self._period_s
        if self._samples == 0:
            if age_s == math.inf:
                return
            self.peak_age_s, self.on_radio = 0.0, True
        age_s = min(age_s, _LONGEST_AGE_S)
        self._samples += 1
        weight = 1 / min(self._samples, _MEAN_TIME_S / period_s)
        self.mean_age_s += ((age_s if has_plan else _LONGEST_AGE_S) - self.mean_age_s) * weight
        weight = 1 / min(self._samples, _PROMISE_TIME_S / period_s)
        self.promised_s += (promised_s - self.promised_s) * weight

        self._since_peak_s += period_s
        if age_s > self.mean_age_s + _DROPOUT_AGE_S / 2 or age_s == _LONGEST_AGE_S:
            if self._since_dropout_s > _RETURN_S:
                self._hold_s = min(self._hold_s * _HOLD_GROWTH, _LONGEST_HOLD_S)
            self._since_dropout_s = self._since_peak_s = 0.0
        else:
            self._since_dropout_s += period_s
        if age_s >= self.peak_age_s:
            self.peak_age_s, self._since_peak_s = age_s, 0.0
        elif self._since_peak_s > self._hold_s:
            self.peak_age_s -= _FORGETTING * period_s

        if age_s == _LONGEST_AGE_S:
            self.on_radio = False
        elif self._since_dropout_s > _RETURN_S:
            self.on_radio = True
