"""How far one answer, guessed or passed round, would carry in a class."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable

from forestlib.wording import counted

MOST = 0.25  # of a class
TOLERANCE = 5e-3  # that of `expect.number`

Accepted = dict[str, list[float | str]]  # by answer: each value that earns its points


def commonest(accepted: list[list[float | str]]) -> tuple[float | str, int]:
    """The one answer that suits most of the students, and how many it suits."""
    counts = Counter(value for values in accepted for value in set(values) if isinstance(value, str))
    best: list[tuple[float | str, int]] = [*counts.most_common(1)]
    numbers = [value for values in accepted for value in set(values) if not isinstance(value, str)]
    lows, highs = (sorted(x + side * TOLERANCE * abs(x) for x in numbers) for side in (-1, 1))
    # Intervals overlap most at the lower end of one of them. A student's own value is the plainer one to name.
    best += [(x, bisect_right(lows, x) - bisect_left(highs, x)) for x in sorted(numbers) + lows]
    answer, count = max(best, key=lambda pair: pair[1])
    return answer, min(count, len(accepted))


def guess_notes(keys: Iterable[Accepted]) -> list[str]:
    """A warning for each answer of which one value suits more than a quarter of the students with these `keys`."""
    answers = defaultdict(list)
    for key in keys:
        for name, values in key.items():
            answers[name].append(values)
    notes = []
    for name, accepted in answers.items():
        (answer, count), size = commonest(accepted), len(accepted)
        if count > MOST * size and count >= min(max(size, 3), 4):  # two or three alike are mere chance
            shown = answer if isinstance(answer, str) else f"{answer:.4g}"
            chance = " In a class this small it may be chance." if count < size < 40 else ""
            notes.append(
                f"A guess can earn marks: {name} = {shown} is right for {count} of {counted(size, 'student')}, "
                f"which is more than a quarter. Widen the ranges of the parameters that it depends on.{chance}"
            )
    return notes
