"""What is counted."""

import contextlib
import functools
import math
import time
import warnings
from typing import NamedTuple

import noncolliding as nc

_SOUND = 2.0  # standard errors


class Verdict(NamedTuple):
    seed: int
    family: str
    is_wrong: bool
    warnings: tuple[str, ...]
    is_sound: bool | None  # whether a warning would be a false alarm; None if not judged
    seconds: float
    note: str

    @property
    def is_silently_wrong(self):
        return self.is_wrong and not self.warnings

    @property
    def is_right_and_quiet(self):
        return not (self.is_wrong or self.warnings)

    @property
    def is_false_alarm(self):
        return bool(self.is_sound and self.warnings)


@contextlib.contextmanager
def accuracy_warnings():
    """Give a list, which gets their texts when the block ends."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [str(each.message) for each in caught if issubclass(each.category, nc.AccuracyWarning)]


def reached(call, *arguments, **options):
    """The answer, or what a call had reached when it refused to give one, with a warning."""
    try:
        return call(*arguments, **options)
    except nc.AccuracyError as error:
        warnings.warn(str(error), nc.AccuracyWarning, stacklevel=2)
        return error.partial


def counting_refusals(trial):
    """For a trial that may draw a scheme which cannot solve its problem."""

    @functools.wraps(trial)
    def counted(seed, *arguments, **options):
        try:
            return trial(seed, *arguments, **options)
        except nc.ArgumentError as error:
            return Verdict(seed, "refused", False, (str(error),), False, 0.0, "")

    return counted


def misses(estimate, exact):
    """Whether it is off by more than twice the reach of its 99% interval, and beyond rounding."""
    lower, upper = estimate.interval(0.99)
    reach = upper - estimate.mean if exact > estimate.mean else estimate.mean - lower
    return not abs(estimate.mean - exact) <= 2 * reach + 1e-9 * abs(exact)


def false_alarm_share(verdicts):
    """Of the sound answers. The quiet ones that were not judged count as those that were."""
    quiet = [verdict.is_sound for verdict in verdicts if not verdict.warnings]
    judged = [is_sound for is_sound in quiet if is_sound is not None]
    sound_and_quiet = len(quiet) * sum(judged) / max(len(judged), 1)
    alarms = sum(verdict.is_false_alarm for verdict in verdicts)
    return alarms / max(alarms + sound_and_quiet, 1)


def verdict_on(seed, family, call, exact, detail=""):
    """`call` gives an estimate, and whether anything else about its answer is wrong."""
    start, is_wrong, found = time.perf_counter(), False, None
    with accuracy_warnings() as said:
        try:
            found, is_wrong = call()
            is_wrong = is_wrong or misses(found, exact)
        except nc.NoncollidingError as error:
            said.append(str(error))
    seconds, name = time.perf_counter() - start, family.__name__.replace("_", " ")
    deviation = math.nan if found is None else (found.mean - exact) / found.standard_error
    note = f"{detail}: {found}; exact {exact:.6g}, off by {deviation:.1f}"
    is_sound = abs(deviation) < _SOUND and not is_wrong
    return Verdict(seed, name, is_wrong, tuple(said), is_sound, seconds, note)
